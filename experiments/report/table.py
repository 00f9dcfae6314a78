"""A report's table and its numbers, independent of whether they become HTML, LaTeX or CSV."""

import math
from dataclasses import dataclass, field

from experiments.analysis.results import Sample
from tracking.csv_text import to_csv
from tracking.records import Cell, shown_statistics

# The marks beside a number. An outcome's mark says how the result compares with the reference's.
OUTCOME_MARKS = {-1: "+", 0: "≈", 1: "−"}
TOO_FEW_RUNS_MARK = "?"
SUSPECT_MARK = "†"
_MARKS_IN_CSV = {"+": "better", "−": "worse", "≈": "tie", "?": "too few runs", "†": "suspect"}


@dataclass(frozen=True)
class Number:
    """A number in a table, with the way to show it. CSV files get all of its digits."""

    value: float
    format_spec: str = ".2E"
    std: float | None = None
    mark: str = ""
    bold: bool = False

    def __str__(self) -> str:
        return _format_number(self.value, self.format_spec)

    @property
    def std_text(self) -> str:
        """The standard deviation as in "± 1.00E-02", or an empty string if there is none."""
        if self.std is None or math.isnan(self.std):
            return ""
        return f"± {_format_number(self.std, '.2E')}"


class Abridged(str):
    """A text that is shortened for the page and for LaTeX. The CSV has the `whole` of it."""

    whole: str

    def __new__(cls, shown: str, whole: str = "") -> "Abridged":
        text = super().__new__(cls, shown)
        text.whole = whole
        return text


TableEntry = str | int | Number
TableRow = list[TableEntry]


@dataclass(frozen=True)
class ReportTable:
    """A table of a report, with the texts that go with it."""

    name: str  # the stem of its files
    title: str
    header: list[str]
    rows: list[TableRow]
    note: str = ""
    text_columns: int = 1  # so many columns at the left hold text, and the others numbers
    key_columns: int = 2  # so many of those identify a row, and are repeated if LaTeX splits it
    is_folded: bool = False  # whether the page hides it until its title is clicked
    caveat: str = ""  # a warning of failed or missing runs, which goes into all of its files
    protocol: str = ""  # D, the budget and the runs, for its caption
    footer: list[TableRow] = field(default_factory=list)  # totals, which the CSV leaves out

    def to_csv(self) -> str:
        """Return the table as CSV, at full precision.

        A column with standard deviations is followed by one for those and one for the marks.
        """
        columns = zip(self.header, *self.rows, strict=True)
        has_std = [
            any(isinstance(entry, Number) and entry.std is not None for entry in column)
            for column in columns
        ]
        header = []
        for title, is_expanded in zip(self.header, has_std, strict=True):
            header += [title, f"{title} std", f"{title} mark"] if is_expanded else [title]
        rows = []
        for row in self.rows:
            fields = []
            for entry, is_expanded in zip(row, has_std, strict=True):
                fields += _csv_fields(entry) if is_expanded else _csv_fields(entry)[:1]
            rows.append(fields)
        if self.caveat:
            header.append("caveat")
            for fields in rows:
                fields.append(self.caveat)
        return to_csv([header, *rows])


def result_format(cell: Cell) -> str:
    """Return the shortest format for a cell's results. The module `digits` may lengthen it.

    Values get more digits, because they may differ only in late ones. Errors differ by decades.
    """
    return ".2E" if cell.measure == "error" else ".5E"


def final_mean_and_std(sample: Sample, format_spec: str) -> Number:
    """Return the mean and standard deviation of a sample's final results, in the user's sign."""
    summary = shown_statistics(sample.cell, sample.at())
    return Number(float(summary["mean"]), format_spec, std=float(summary["std"]))


def mark_totals_row(rows: list[TableRow]) -> TableRow:
    """Return a footer that counts the marks in each column but the first, as in "3/1/0 (2?)"."""
    totals: TableRow = ["/".join(OUTCOME_MARKS.values())]
    for column in list(zip(*rows, strict=True))[1:]:
        marks = [entry.mark for entry in column if isinstance(entry, Number) and entry.mark]
        text = "/".join(str(marks.count(mark)) for mark in OUTCOME_MARKS.values()) if marks else ""
        if TOO_FEW_RUNS_MARK in marks:
            text += f" ({marks.count(TOO_FEW_RUNS_MARK)}{TOO_FEW_RUNS_MARK})"
        totals.append(text)
    return totals


def _format_number(value: float, format_spec: str) -> str:
    return "n/a" if math.isnan(value) else format(value, format_spec).replace("INF", "inf")


def _csv_fields(entry: TableEntry) -> list[str | float | None]:
    """Return an entry's value, standard deviation and mark."""
    if isinstance(entry, Number):
        return [float(entry.value), entry.std, _MARKS_IN_CSV.get(entry.mark)]
    return [entry.whole if isinstance(entry, Abridged) else entry, None, None]
