"""The lengths at which one way of working gives way to another.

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
# Up to here growth measures every walk that it makes, which leaves a chain nothing to add.
MEASURED_STEPS = 24
# Shorter walks need no chain. The longest take it many hours to settle.
CHAIN_STEPS = range(8, 4097)
# A bin for every m at every length takes 2.5 GB here.
FULL_TABLE_STEPS = 4096

# Of all kept lengths, beyond which held counts get wider bins. 32 walkers take 70 MB for them.
RECORDED_BINS = 1 << 18
# A cold run flattens a held count only if the table stays this small: square N = 4,096 just fits.
GUARDED_BINS = 8_400_000
# A cold run is flattened from a 1/T that lies below the collapse's by this share of it, or by this
# many widths 1/√N of the transition, whichever is less.
HOT_SHARE, HOT_WIDTHS = 0.5, 3.0
