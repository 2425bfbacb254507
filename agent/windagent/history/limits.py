"""Size limits of the history reader. Each is far above what a farm's history needs."""

MOST_FILES = 50_000
MOST_ROWS = 100_000_000
MOST_COLUMNS = 10_000
LONGEST_LINE = 2**20
MOST_STEPS = 10_000_000
MOST_TURBINE_STEPS = 200_000_000

LARGEST_TEXT_BYTES = 16 * 2**30
"""Of one text file, unpacked. Text is read piece by piece."""

LARGEST_WORKBOOK_BYTES = 2**30
"""Of one workbook, unpacked. A workbook is read whole."""

MOST_SHEET_CELLS = 50_000_000

DEEPEST_ARCHIVE = 4
LARGEST_INNER_BYTES = 2**30
"""Of an archive within an archive, packed. It is held in memory."""

_MOST_GROWTH = 200
_ANY_GROWTH_BYTES = 32 * 2**20


def unpacked_bytes(packed_bytes: int) -> int:
    """The most that an archive may unpack to. Measurements shrink some 3 to 30 times."""
    return min(LARGEST_TEXT_BYTES, max(_ANY_GROWTH_BYTES, _MOST_GROWTH * packed_bytes))
