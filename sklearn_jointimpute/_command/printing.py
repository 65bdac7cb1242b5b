"""Show users' text on a terminal."""


def print_table(rows: list[list[str]]) -> None:
    """Print aligned columns. Control characters are spelled out, and so cannot act."""
    rows = [[cell if cell.isprintable() else repr(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
