"""The lengths at which one way of working gives way to another, and the limits of trust.

Each was measured on the square lattice. A constant that shapes one rule alone is beside that rule.
"""

# Breadth-first growth gains 1.4 times at 128 steps and nothing at 256: its boards leave the cache.
BREADTH_FIRST_STEPS = 200
# On longer walks growth counts none of the densest bins, and its rare finds there draw floods.
DENSEST_BINS_STEPS = 200
# Beyond this a turn has few tours, and a class too few children for a residual of its own to pay.
CLASSES_STEPS = 300
# Each walker's sums at every length take 20 MB in all here, and grow as the square.
EVERY_LENGTH_KEPT_STEPS = 300
# A window's rows stay fine up to here. Coarser ones would save little memory.
FINE_ROWS_STEPS = 512
# Shorter walks need no chain. Longer ones take it hours to settle.
CHAIN_STEPS = range(8, 1025)
# A bin for every m at every length takes 2.5 GB here.
FULL_TABLE_STEPS = 4096

# A cold run keeps its histogram flat from this share of the collapse's 1/T on.
HOT_EDGE = 0.5

MIN_WALKERS = 8  # an error from fewer is too uncertain to widen
MIN_VISITS = 100
MAX_LEVEL_ERROR = 0.15  # of ln g, where weights stay level; above it errors are too small
MAX_DOUBTFUL_SHARE = 0.01  # of a sum over bins, before what is derived from it is flagged
