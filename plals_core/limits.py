"""The largest sizes and the smallest differences that plals works with."""

# Past these it refuses at once, instead of running out of time or memory.
MAX_FILE_BYTES = 1 << 30
MAX_UNPACKED_BYTES = 2 << 30
MAX_COMPONENTS = 1_000
MAX_COLUMNS = 5 * MAX_COMPONENTS  # a time, a status and two dates for each component, with room to spare
MAX_CELLS = 100_000_000
MAX_COUNT = 10**12  # of like systems in one row: sums of them stay exact
MAX_EFFECTS = 40  # coefficients, of which a group has one for each label but the first
MAX_RUNS = 50_000_000  # spells of the parts in a repair log
MAX_PIECES = 100
MAX_MODES = 8  # that are fitted apart. Any more are pooled
MAX_REPLICATES = 1_000_000
MAX_DRAWS = 100_000

# A gap is a difference of ages, so rounding error can put it just past a cut that it lies on. Up to this factor past
# the cut, it still counts in the piece before.
ON_EDGE = 1 + 1e-10
# Gaps are differences of ages, so equal ones can differ by rounding error. This share of the ages counts as a tie.
TIE = 1e-12

# Of the default posterior. Loops that know this number when they are compiled run several times faster.
GRID_PIECES = 24
GRID_TAIL = 4  # of those, that lie past nearly all the failures
