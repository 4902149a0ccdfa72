"""How much the reader takes. Past a limit it refuses before the memory is spent."""

from ...errors import InputError

MOST_BYTES = 4 * 2**30
MOST_WORKBOOK_BYTES = 2**30
MOST_JSON_BYTES = 2**30
MOST_COLUMNS = 10_000
MOST_CELLS = 500_000_000
MOST_SHEET_CELLS = 60_000_000
MOST_FILES = 50_000
# Real exports pack 5 to 100 times. Far beyond that, waiting for the size limit is pointless.
MOST_PACKING = 400


def check_bytes(size: int, name: str, most: int = MOST_BYTES) -> None:
    """Refuse more bytes than the limit."""
    if size > most:
        raise InputError(
            f"{name} holds more than {most / 2**30:g} GiB unpacked, which is the limit. "
            "Export a shorter period or fewer sensors."
        )


def check_files(files: int) -> None:
    """Refuse more files than the limit."""
    if files > MOST_FILES:
        raise InputError(f"There are more than {MOST_FILES:,} files. Name fewer with a pattern.")


def check_shape(rows: int, columns: int, name: str, most: int = MOST_CELLS) -> None:
    """Refuse more columns or cells than the limits."""
    if columns > MOST_COLUMNS:
        raise InputError(
            f"{name} has {columns:,} columns, and the limit is {MOST_COLUMNS:,}. "
            "Export fewer sensors, with one row for each time."
        )
    if rows * columns > most:
        raise InputError(
            f"{name} makes {rows:,} rows of {columns:,} columns, and the limit is {most:,} cells. "
            "Export a shorter period, fewer sensors, or readings at common times."
        )


def few(among: int) -> int:
    """Say how many unreadable cells or rows are a mishap. More mean that the file is misread."""
    return max(3, among // 100)
