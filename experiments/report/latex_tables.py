"""Lay out a table as LaTeX floats that fit the page.

Lines are broken here, from the widths of Computer Modern at 8 pt, so the size of each float is
known. A table that does not fit the text block of `article`, the smallest in common use, is split:
first into groups of columns, then each group into pages. All widths are in points.
"""

import math
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from experiments.report.latex_text import escape, escape_paragraph, float_label, replace_unsupported
from experiments.report.table import Number, ReportTable, TableEntry

_PAGE_WIDTH = 340.0  # of the text block
_JOURNAL_COLUMN_WIDTH = 215.0
_COLUMN_GAP = 6.0
_MAX_TEXT_WIDTH = 150.0  # of a column of text
_NARROW_TEXT_WIDTH = 80.0  # the same, where the table would otherwise have to be split
_MIN_HEADING_WIDTH = 44.0  # a heading may take this much, even above a narrower column
_MARK_WIDTH = 9
_THIN_SPACE_WIDTH = 1.5
_BOLD_FACTOR = 1.17  # how much wider bold type is
_CAPTION_FACTOR = 1.6  # how much more room a caption takes, in its larger type
_MAX_LINES = 52  # of a float, with its caption and note
_MIN_BODY_LINES = 10
_FLOATS_BEFORE_CLEARPAGE = 10  # LaTeX can hold only so many floats before it places them

_CHARACTERS_BY_WIDTH = {
    2.9: " .,:;!'il[]",
    3.4: "()-fjrtIs",
    4.3: "0123456789acegoz/",
    4.8: "bdhknpquvxy?_",
    5.9: "EFLPSJ",
    7.1: "m%#",
    7.8: "M@",
    8.8: "W",
}
_CHARACTER_WIDTHS = {
    character: width
    for width, characters in _CHARACTERS_BY_WIDTH.items()
    for character in characters
}
_DEFAULT_CHARACTER_WIDTH = 6.7


class _TypesetLine(NamedTuple):
    """One line of one entry of the table."""

    code: str
    width: float


class _TypesetColumn(NamedTuple):
    """A column whose entries have been broken into lines."""

    entries: list[list[_TypesetLine]]  # the heading, then the rows, then the footer
    width: float
    alignment: str  # "l" or "r"


class _ColumnStyle(NamedTuple):
    """How much width a column may take."""

    is_std_below: bool  # whether a standard deviation goes under its mean, or beside it
    max_text_width: float


_STYLES_WIDEST_FIRST = (
    _ColumnStyle(is_std_below=False, max_text_width=_MAX_TEXT_WIDTH),
    _ColumnStyle(is_std_below=True, max_text_width=_MAX_TEXT_WIDTH),
    _ColumnStyle(is_std_below=True, max_text_width=_NARROW_TEXT_WIDTH),
)


def table_floats(table: ReportTable, in_print: Callable[[str], str], study: str) -> str:
    """Return the LaTeX code of a table, as one or more floats for \\input. They need booktabs.

    `in_print` puts the names in a text in their printed form.
    """
    caveat = f"{table.caveat}." if table.caveat else ""
    caption = in_print(" ".join(filter(None, [f"{table.title}.", table.protocol])))
    note = in_print(" ".join(filter(None, [table.note, caveat])))

    groups = _lay_out_columns(table, in_print)
    fits_column = all(_total_width(group) <= _JOURNAL_COLUMN_WIDTH for group in groups)
    line_width = (_JOURNAL_COLUMN_WIDTH if fits_column else _PAGE_WIDTH) * 0.9
    caption_lines = math.ceil(_CAPTION_FACTOR * _text_width(caption) / line_width)
    note_lines = math.ceil(_text_width(note) / line_width)
    max_lines = _MAX_LINES - caption_lines - note_lines - 2
    tabulars = [tabular for group in groups for tabular in _tabulars(table, group, max_lines)]

    environment = "table" if fits_column else "table*"
    lines = []
    for number, tabular in enumerate(tabulars, 1):
        part = f" Part {number} of {len(tabulars)}." if len(tabulars) > 1 else ""
        lines += [
            f"\\begin{{{environment}}}[tp]",
            r"\centering",
            f"\\caption{{{escape_paragraph(caption + part)}}}",
            float_label("tab", study, table.name if number == 1 else f"{table.name}-{number}"),
            r"\smallskip\fontsize{8}{9.5}\selectfont\setlength{\tabcolsep}{3pt}",
            *tabular,
        ]
        if note:
            text = escape_paragraph(note)
            lines.append(f"\\par\\smallskip\\parbox{{\\linewidth}}{{\\raggedright {text}}}")
        lines.append(f"\\end{{{environment}}}")
        if number % _FLOATS_BEFORE_CLEARPAGE == 0:
            lines.append(r"\clearpage")
    return "\n".join(lines) + "\n"


def _lay_out_columns(
    table: ReportTable, in_print: Callable[[str], str]
) -> list[list[_TypesetColumn]]:
    """Typeset the columns, and split them into groups that each fit the page.

    The style that needs the fewest groups is taken. Among those, the widest has the fewest lines.
    """
    entries_by_column = []
    for entries in zip(table.header, *table.rows, *table.footer, strict=True):
        entries_by_column.append([in_print(e) if isinstance(e, str) else e for e in entries])
    key_columns = min(max(table.text_columns, 1), table.key_columns)
    max_key_width = _PAGE_WIDTH - _MAX_TEXT_WIDTH - _COLUMN_GAP  # leaves room for any other column
    layouts = []
    for style in _STYLES_WIDEST_FIRST:
        columns = [
            _typeset_column(entries, style, is_text=index < table.text_columns)
            for index, entries in enumerate(entries_by_column)
        ]
        while key_columns > 1 and _total_width(columns[:key_columns]) > max_key_width:
            key_columns -= 1
        layouts.append(_split_columns(columns, key_columns))
        if len(layouts[-1]) == 1:
            break
    return min(layouts, key=len)


def _split_columns(columns: list[_TypesetColumn], key_columns: int) -> list[list[_TypesetColumn]]:
    """Split the columns into as few groups as fit the page, of much the same size.

    Each group begins with the key columns.
    """
    keys = columns[:key_columns]
    others = columns[key_columns:]
    if not others:
        return [keys]
    for group_count in range(1, len(others) + 1):
        size = math.ceil(len(others) / group_count)
        groups = [keys + others[start : start + size] for start in range(0, len(others), size)]
        if all(_total_width(group) <= _PAGE_WIDTH for group in groups):
            break
    return groups


def _typeset_column(
    entries: list[TableEntry], style: _ColumnStyle, is_text: bool
) -> _TypesetColumn:
    """Typeset a column, whose first entry is its heading."""
    has_marks = any(isinstance(entry, Number) and entry.mark for entry in entries)
    body = []
    for entry in entries[1:]:
        if isinstance(entry, Number):
            body.append(_typeset_number(entry, style.is_std_below, has_marks))
        else:
            body.append(_wrap_text(str(entry), style.max_text_width))
    body_width = max(line.width for lines in body for line in lines)
    is_narrow = style.max_text_width < _MAX_TEXT_WIDTH
    heading_width = body_width if is_narrow else max(body_width, _MIN_HEADING_WIDTH)
    heading = _wrap_text(str(entries[0]), heading_width)
    width = max(body_width, *(line.width for line in heading))
    return _TypesetColumn([heading, *body], width, "l" if is_text else "r")


def _typeset_number(number: Number, is_std_below: bool, has_marks: bool) -> list[_TypesetLine]:
    """Typeset a number with its deviation and its mark.

    If the column `has_marks`, each number gets a box of one width for it, so that digits line up.
    """
    text = re.sub(r"^-", "−", str(number))
    code = escape(text)
    width = _text_width(text)
    if number.bold:
        code = f"\\textbf{{{code}}}"
        width *= _BOLD_FACTOR
    mark = f"\\makebox[{_MARK_WIDTH}pt][r]{{{escape(number.mark)}}}" if has_marks else ""
    mark_width = _MARK_WIDTH if has_marks else 0
    first_line = _TypesetLine(code + mark, width + mark_width)
    if not number.std_text:
        return [first_line]

    std = number.std_text.replace(" ", "")
    if is_std_below:
        padding = f"\\hspace*{{{_MARK_WIDTH}pt}}" if has_marks else ""
        return [first_line, _TypesetLine(escape(std) + padding, _text_width(std) + mark_width)]
    full_width = width + _THIN_SPACE_WIDTH + _text_width(std) + mark_width
    return [_TypesetLine(f"{code}\\,{escape(std)}{mark}", full_width)]


def _wrap_text(text: str, width: float) -> list[_TypesetLine]:
    """Break a text into lines. A word is broken only if it is wider than any column may be."""
    lines = [""]
    for word in replace_unsupported(text).split():
        if lines[-1]:
            if _text_width(f"{lines[-1]} {word}") <= width:
                lines[-1] += f" {word}"
                continue
            lines.append("")
        for character in word:
            if _text_width(lines[-1] + character) > _MAX_TEXT_WIDTH:
                lines.append("")
            lines[-1] += character
    return [_TypesetLine(escape(line), _text_width(line)) for line in lines]


def _text_width(text: str) -> float:
    return sum(_CHARACTER_WIDTHS.get(character, _DEFAULT_CHARACTER_WIDTH) for character in text)


def _total_width(columns: list[_TypesetColumn]) -> float:
    return sum(column.width + _COLUMN_GAP for column in columns) - _COLUMN_GAP


def _tabulars(table: ReportTable, columns: list[_TypesetColumn], max_lines: int) -> list[list[str]]:
    """Return the lines of a tabular for each page of a group of columns.

    Each page repeats the heading, and the last one has the footer.
    """
    heading, *rows = (_row_lines(columns, index) for index in range(len(columns[0].entries)))
    body = rows[: len(table.rows)]
    footer = [line for row in rows[len(table.rows) :] for line in row]
    body_lines = max(max_lines - len(heading) - len(footer), _MIN_BODY_LINES)
    pages = list(_split_into_pages(body, body_lines))
    if footer:
        pages[-1] += [r"\midrule", *footer]
    alignments = "".join(column.alignment for column in columns)
    opening = [f"\\begin{{tabular}}{{@{{}}{alignments}@{{}}}}", r"\toprule", *heading, r"\midrule"]
    closing = [r"\bottomrule", r"\end{tabular}"]
    return [opening + page + closing for page in pages]


def _row_lines(columns: list[_TypesetColumn], index: int) -> list[str]:
    """Return the code of one row. Row 0, the heading, is aligned at its bottom."""
    height = max(len(column.entries[index]) for column in columns)
    padded = []
    for column in columns:
        codes = [line.code for line in column.entries[index]]
        blanks = [""] * (height - len(codes))
        padded.append(blanks + codes if index == 0 else codes + blanks)
    return [" & ".join(codes) + r" \\" for codes in zip(*padded, strict=True)]


def _split_into_pages(rows: list[list[str]], max_lines: int) -> Iterator[list[str]]:
    """Yield the rows' lines in pages of much the same length. No row is split."""
    total = sum(map(len, rows))
    page_count = math.ceil(total / max_lines)
    even_length = math.ceil(total / page_count)
    page: list[str] = []
    for row in rows:
        if page and (len(page) >= even_length or len(page) + len(row) > max_lines):
            yield page
            page = []
        page += row
    yield page
