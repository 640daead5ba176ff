"""A file's cells before any meaning is given to them, and how to find the header among them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from flexiramp.case import cells
from flexiramp.case.cells import Cell
from flexiramp.case.faults import plain
from flexiramp.case.schema import Layout
from flexiramp.errors import InputError

TITLE_ROWS = 50
"""How many rows may stand above the header."""

_WITH_UNIT = re.compile(r"(.+?)\s*[(\[](.*)[)\]]", re.DOTALL)


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty, each with its number in the file."""

    label: str
    numbers: list[int]
    rows: list[Sequence[Cell]]
    delimiter: str = ""


def collect(label: str, rows: Iterable[Sequence[Cell]], max_rows: int, delimiter: str = "") -> Sheet:
    """Gather the rows, and stop as soon as there are too many."""
    sheet = Sheet(label, [], [], delimiter)
    for number, row in enumerate(rows, start=1):
        for cell in row:
            if not isinstance(cell, str) or cell.strip(" \t\xa0\x1a\ufeff"):
                sheet.numbers.append(number)
                sheet.rows.append(row)
                break
        if len(sheet.rows) > max_rows + TITLE_ROWS:
            raise InputError(f"has more than the limit of {max_rows:,} rows")
    return sheet


def split_heading(heading: Cell) -> tuple[str, str]:
    """A heading such as `P max (MW)` as its plain name and its unit."""
    written = cells.text(heading).removesuffix(".0")
    match = _WITH_UNIT.fullmatch(written) if len(written) < 200 else None
    return (plain(match[1]), match[2]) if match else (plain(written), "")


def find_header(rows: Sequence[Sequence[Cell]], layout: Layout) -> tuple[int, int]:
    """The position of the first row that names the most columns, and how many it names."""
    known = {plain(column.name) for column in layout.columns}
    scores = [len(known & {split_heading(cell)[0] for cell in row[:200]}) for row in rows[:TITLE_ROWS]]
    best = max(scores, default=0)
    return (scores.index(best) if scores else 0), best
