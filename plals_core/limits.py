"""Sizes past which plals refuses at once, instead of running out of time or memory."""

MAX_FILE_BYTES = 1 << 30
MAX_UNPACKED_BYTES = 2 << 30
MAX_COMPONENTS = 1_000
MAX_COLUMNS = 5 * MAX_COMPONENTS
MAX_CELLS = 100_000_000
MAX_PIECES = 100
MAX_REPLICATES = 1_000_000
MAX_DRAWS = 100_000
