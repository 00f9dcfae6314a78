"""A table, and its forms as text, CSV and LaTeX."""

import math
import re
import unicodedata
from dataclasses import dataclass
from typing import Any

from tracking.csv_text import to_csv


@dataclass(frozen=True)
class Number:
    value: float
    form: str = ".5g"
    spread: float | None = None
    mark: str = ""
    bold: bool = False

    def __str__(self) -> str:
        return _shown(self.value, self.form)

    @property
    def detail(self) -> str:
        no_spread = self.spread is None or math.isnan(self.spread)
        return "" if no_spread else f"± {_shown(self.spread, '.2g')}"


def _shown(value: Any, form: str) -> str:
    return "n/a" if math.isnan(value) else format(value, form)


@dataclass(frozen=True)
class Table:
    name: str  # of its files
    title: str
    header: list[str]
    rows: list[list[Any]]  # of text, integers and Numbers
    note: str = ""
    left: int = 1  # how many columns hold text
    folded: bool = False

    def csv(self) -> str:
        """At full precision. A spread and a mark get columns of their own."""
        wide = [
            any(isinstance(c, Number) and c.spread is not None for c in column)
            for column in zip(self.header, *self.rows, strict=True)
        ]
        header = [
            name
            for title, is_wide in zip(self.header, wide, strict=True)
            for name in ([title, f"{title} std", f"{title} mark"] if is_wide else [title])
        ]
        rows = [
            [f for pair in zip(row, wide, strict=True) for f in _fields(*pair)] for row in self.rows
        ]
        return to_csv([header, *rows])

    def latex(self) -> str:
        """For \\input. It needs booktabs, and longtable if it has over 40 rows."""
        kind = "longtable" if len(self.rows) > 40 else "tabular"
        columns = "".join("l" if i < self.left else "r" for i in range(len(self.header)))
        lines = [
            f"% {escape(self.title)}",
            f"\\begin{{{kind}}}{{{columns}}}",
            r"\toprule",
            _latex_row(self.header),
            r"\midrule" + (r" \endhead" if kind == "longtable" else ""),
            *map(_latex_row, self.rows),
            r"\bottomrule",
            f"\\end{{{kind}}}",
        ]
        return "\n".join(lines) + "\n"


def _fields(cell: Any, wide: bool) -> list[Any]:
    if not isinstance(cell, Number):
        return [cell, None, None] if wide else [cell]
    marks = {"+": "better", "−": "worse", "≈": "tie"}
    return [float(cell.value), cell.spread, marks.get(cell.mark)] if wide else [float(cell.value)]


_LATEX = {c: f"\\{c}" for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after a row's end, these two would be taken for its options
    "*": "{*}",
    "±": r"$\pm$",
    "≈": r"$\approx$",
    "−": "$-$",
    "\n": " ",
}
_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi".split()
_GREEK += "o pi rho varsigma sigma tau upsilon phi chi psi omega".split()
_LATEX |= {chr(0x3B1 + i): "o" if name == "o" else f"$\\{name}$" for i, name in enumerate(_GREEK)}


def escape(text: str) -> str:
    return "".join(_LATEX.get(c, c) for c in unicodedata.normalize("NFC", text))


def _latex_row(cells: list[Any]) -> str:
    texts = []
    for cell in cells:
        if isinstance(cell, Number):
            text = re.sub(r"^-", "$-$", escape(str(cell)))
            text = f"\\textbf{{{text}}}" if cell.bold else text
            texts.append(" ".join(filter(None, [text, escape(cell.detail), escape(cell.mark)])))
        else:
            texts.append(escape(str(cell)))
    return " & ".join(texts) + r" \\"
