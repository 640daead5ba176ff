"""The tables of a MATPOWER case file, read without running it."""

from __future__ import annotations

import math
import re
from pathlib import Path

import numpy as np

from flexiramp.arrays import Floats
from flexiramp.case.faults import Faults, quote
from flexiramp.errors import InputError

_COMMENT = re.compile(r"('[^'\n]*')|^[ \t]*%\{[ \t]*$(?s:.*?)^[ \t]*%\}[ \t]*$|\.\.\..*\n|[%#].*", re.MULTILINE)
_DATA = re.compile(
    r"\bmpc\.([\w.]+)\s*=\s*(\[[^\]]*\]|\{[^}]*\}|'[^'\n]*'|\"[^\"\n]*\"|[-+.\w]+)[ \t]*(?:[;,]|$)", re.M
)
_NAME = re.compile(r"'((?:[^']|'')*)'|\"([^\"]*)\"")


class MatpowerFile:
    def __init__(self, path: Path, text: str) -> None:
        self.faults = Faults(str(path))
        text = _COMMENT.sub(lambda match: match[1] or " ", text.replace("\xa0", " "))
        if (function := re.search(r"\bfunction\s+(\w+)\s*=", text)) and function[1] != "mpc":
            text = re.sub(rf"\b{function[1]}\.", "mpc.", text)
        self.fields = dict(_DATA.findall(text))
        if not self.fields:
            raise InputError(f"{path} is not a MATPOWER case of version 2: it sets no mpc.bus, mpc.gen or mpc.branch")
        if code := re.search(r"^.*\bmpc\s*[.(].*|^\s*mpc\s*=(?!\s*struct\b).*", _DATA.sub("", text), re.MULTILINE):
            raise InputError(
                f"{path}: {quote(code[0].strip())} is unfinished, or is code, which flexiramp does not run. "
                "Load the case in MATPOWER and write it out again with savecase."
            )

    def matrix(self, name: str, least: int, width: int = 0) -> Floats:
        """A table with at least `least` columns, padded with zeros to `width`."""
        from matpowercaseframes.reader import parse_file

        if name not in self.fields:
            self.faults.add(f"mpc.{name}", "is missing")
        # The parser wants a row on each line, and spaces between the numbers.
        body = self.fields.get(name, "").strip("[]").replace(",", " ").replace(";", "\n")
        body = re.sub(r"(?i)(?<![\w.])([+-]?)(inf|nan)\b", r"\1\2_", body)
        rows = parse_file("table", f"mpc.table = [\n{body}\n];")
        table = np.zeros((len(rows), max(least, width, *map(len, rows))))
        usual = int(np.median([len(row) for row in rows])) if rows else 0
        for index, row in enumerate(rows):
            if len(row) < least or (len(row) != usual and name != "gencost"):
                wanted = f"at least {least}" if len(row) < least else f"{usual} like the other rows"
                self.faults.add(f"mpc.{name}", f"has {len(row)} columns, not {wanted}", index + 1)
            table[index, : len(row)] = [self._number(cell, name, index, column) for column, cell in enumerate(row)]
            if name == "gencost":
                table[index, len(row) :] = math.nan
        return table

    def _number(self, cell: str | float, name: str, row: int, column: int) -> float:
        try:
            return float(cell.removesuffix("_") if isinstance(cell, str) else cell)
        except ValueError:
            self.faults.add(f"mpc.{name}", f"must be a number, not {quote(cell)}", row + 1, str(column + 1))
            return math.nan

    def labels(self, name: str, count: int) -> list[list[str]]:
        """The rows of a cell array of text, if the file has one with `count` rows."""
        lines = self.fields.get(name, "").splitlines()
        rows = [[(one.replace("''", "'") or two).strip() for one, two in _NAME.findall(line)] for line in lines]
        rows = [row for row in rows if row]
        if len(rows) == 1 and len(rows[0]) == count:
            return [[label] for label in rows[0]]
        return rows if len(rows) == count else []
