"""Sizes far above real use, beyond which a file is refused before it exhausts the machine."""

LINE_BYTES = 1_000_000
COLUMNS = 10_000
LINES_ABOVE_TABLE = 5_000
LINES_BELOW_TABLE = 200
BLOCKS = 5_000
TABLE_BYTES = 2 * 2**30
# Real tables shrink 5 to 50 times. Only a file that also passes the floor is held to the ratio.
EXPANSION_RATIO = 500
EXPANSION_FLOOR = 64 * 2**20
SHEET_CELLS = 50_000_000
VALUES_IN_MEMORY = 1_000_000_000
TIME_STEPS = 500_000_000
CATALOG_BYTES = 5 * 2**20
