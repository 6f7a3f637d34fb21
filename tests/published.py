"""The few published numbers that the tests compare with. A-numbers are entries of the OEIS."""

# (steps, all walks, walks with no contact)
WALKS = {
    "square": (16, 17_245_332, 2_201_636),  # A001411, A173380
    "triangular": (10, 4_133_166, 100_302),  # A001334, A174313
    "honeycomb": (22, 2_479_692, 1_132_800),  # A001668, A336758
    "cubic": (10, 8_809_878, 2_675_022),  # A001412, A174319
    "bcc": (9, 35_652_680, 7_820_984),  # A001666, A336906
    "fcc": (7, 16_172_148, 1_108_452),  # A001336, A336907
}
SQUARE_25 = (123_481_354_908, 4_783_292_988)  # the same, at 25 steps
# (steps, count)
RINGS = {
    "square": (18, 549_648),  # 2N × A002931
    "triangular": (11, 87_252),  # A001335
    "honeycomb": (26, 84_006),  # A006774
    "cubic": (12, 762_096),  # A001409
    "bcc": (10, 1_237_920),  # A001667
    "fcc": (8, 673_104),  # A001337
}
LONG_RINGS = {"square": (40, 312_061_600_211_680), "cubic": (32, 3_419_171_337_633_496_704)}
LONG_WALKS = {
    "square": (79, 10_194_710_293_557_466_193_787_900_071_923_676),
    "cubic": (36, 2_941_370_856_334_701_726_560_670),
}  # A001411, A001412
HALF_SPACE = {"square": (12, 112_285), "cubic": (8, 172_265)}  # A116903, A116904
END_TO_END_SUMS = {
    "square": (12, 11_108_448),  # 4 × A078797
    "triangular": (8, 3_864_492),  # 6 × A121791
    "cubic": (8, 4_983_456),  # A118313
}
TRAILS = {
    "square": (12, 474_924),  # A006817
    "triangular": (8, 385_710),  # A006818
    "cubic": (8, 447_918),  # A006819
    "honeycomb": (12, 4_872),  # A006851
}
SQUARE_SLITS = {2: (16, 7_880), 3: (16, 143_496)}  # by width: A038577, A302408
# (steps, contacts, count) of the walks that fill a square or a cube: A096969, A193346
TEN_BY_TEN = (99, 81, 1460089659025264)  # OEIS A096969
SIXTEEN_BY_SIXTEEN = (255, 225, 1325269434769959586477628202755977573768)  # 2 × A120443
GROUND_STATES = {"square": (35, 25, 458_696), "cubic": (26, 28, 4_960_608)}

# x_c: Beaton, Guttmann and Jensen, arXiv:1911.05852; Grassberger, PRE 56, 3682 (T = 3.717).
THETA = {"square": 1.9474, "honeycomb": 2.767, "cubic": 1.3087}
SQUARE_ADSORPTION = 1.775615  # Guttmann, Jensen and Whittington, arXiv:1309.7401
# ν, γ and μ: Nienhuis (1982), and Jensen for μ; Clisby (2010, 2017, 2013).
EXPONENTS = {"square": (3 / 4, 43 / 32, 2.6381585), "cubic": (0.587597, 1.156953, 4.6840399)}

# R_g² of square rings, by length, from Jensen's series.
RING_SIZES = {16: 3.66168524506, 100: 56.3828657017}
# A shortest cubic ring of each knot, from Rechnitzer's list (arXiv:1107.2162).
MINIMAL_KNOTS = {
    "3_1": "wwwdsseennnuusswdddeeuun",
    "4_1": "seeddddwwuuuennddsssueennwwwuu",
    "5_1": "wwnneuusssdddnnuuwnneessswwsseednn",
    "5_2": "seenneuuussddddnwwuuueeessdwwnnnwwds",
    "6_1": "dnnuuunwwwddeeeesswwsuunndddnnuuwssseesd",
}
