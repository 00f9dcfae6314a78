"""A table as LaTeX floats that fit the page.

We break the lines ourselves, from the widths of Computer Modern at 8 pt, so the size of each float
is known. What does not fit the text block of `article`, the smallest in common use, is split.
"""

import math
import re
import unicodedata
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from experiments.report.table import Number, Table

_TEXT_WIDTH, _COLUMN_WIDTH, _GAP = 340.0, 215.0, 6.0  # pt
_MOST_LINES = 52  # of a float, with its caption and note
_WIDEST_TEXT, _NARROWEST_HEADING = 150.0, 44.0

_ESCAPES = {c: f"\\{c}" for c in "&%$#_{}"} | {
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
    "†": r"\dag{}",
    "\n": " ",
}
_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi".split()
_GREEK += "o pi rho varsigma sigma tau upsilon phi chi psi omega".split()
_ESCAPES |= {chr(0x3B1 + i): "o" if name == "o" else f"$\\{name}$" for i, name in enumerate(_GREEK)}
_SYMBOLS = {  # of mathematical mode
    "ΓΔΘΛΞΠΣΥΦΨΩ": "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega",
    "µϵϑϕϱϖℓ": "mu epsilon vartheta phi varrho varpi ell",
    "∆∑∏∂∇√∞∓⋅∗": "Delta Sigma Pi partial nabla surd infty mp cdot ast",
    "≤≥≠≡∼∝∈": "leq geq neq equiv sim propto in",
    "←→↔↑↓": "gets to leftrightarrow uparrow downarrow",
}
for _characters, _names in _SYMBOLS.items():
    _ESCAPES |= {c: f"$\\{name}$" for c, name in zip(_characters, _names.split(), strict=True)}
_ESCAPES |= dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ\xa0\u2009\u202f‐‑", "ABEZHIKMNOPTX   --", strict=True))
_ESCAPES |= {c: f"$^{{{sign}}}$" for c, sign in zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-", strict=True)}
_ESCAPES |= {c: f"$_{{{sign}}}$" for c, sign in zip("₀₁₂₃₄₅₆₇₈₉₊₋", "0123456789+-", strict=True)}
_ESCAPES |= {"′": "$'$"}
_AS_THEY_ARE = "ßøØæÆœŒłŁıșȘțȚ“”‘’–—…¡¿°×÷·¬¼½¾‰§¶‡•©®™ªº€£¥¢"
_ACCENTS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
_WIDTHS = dict.fromkeys("0123456789", 4.3) | dict.fromkeys(" .,:;!'il[]", 2.9)
_WIDTHS |= dict.fromkeys("()-fjrtIs", 3.4) | dict.fromkeys("acegoz/", 4.3)
_WIDTHS |= dict.fromkeys("bdhknpquvxy?_", 4.8) | dict.fromkeys("EFLPSJ", 5.9) | {"W": 8.8}
_WIDTHS |= dict.fromkeys("M@", 7.8) | dict.fromkeys("m%#", 7.1)


def _is_typeset(character: str) -> bool:
    """Tell whether pdfLaTeX can print it without further packages."""
    letter, *accents = list(unicodedata.normalize("NFD", character))
    is_common = set(accents) <= set(_ACCENTS)
    is_latin = letter.isascii() and is_common and ord(character) < 0x180
    return is_latin or character in _ESCAPES or character in _AS_THEY_ARE


def _typesettable(text: str) -> str:
    normal = unicodedata.normalize("NFC", text)
    return "".join(c if _is_typeset(c) else f"[U+{ord(c):04X}]" for c in normal)


def escape(text: str) -> str:
    escaped = "".join(_ESCAPES.get(c, c) for c in _typesettable(text))
    return re.sub(r"\bP\\_ac\b", r"$P_{\\mathrm{ac}}$", escaped.replace("--", "-{}-"))


def prose(text: str) -> str:
    """Escaped for a paragraph, where a name that is too long for a line may be broken."""
    pieces = re.sub(r"\S{12}(?=\S{16})", "\\g<0>\0", _typesettable(text)).split("\0")
    return r"\allowbreak{}".join(map(escape, pieces))


def label(kind: str, study: str, name: str) -> str:
    """Return the \\label of a study's table or figure, which no other study's floats have."""
    safe = re.sub(r"[^A-Za-z0-9_.-]", lambda match: f"+{match[0].encode().hex()}", study)
    return f"\\label{{{kind}:{safe}:{name.replace('_', '-')}}}"


def _width(text: str) -> float:
    return sum(_WIDTHS.get(character, 6.7) for character in text)


class _Line(NamedTuple):
    code: str
    width: float


def _wrapped(text: str, width: float) -> list[_Line]:
    lines = [""]
    for word in _typesettable(text).split():
        if lines[-1] and _width(f"{lines[-1]} {word}") <= width:
            lines[-1] += f" {word}"
            continue
        lines += [""] if lines[-1] else []
        for character in word:  # which is broken only if it is wider than any column
            lines += [""] if _width(lines[-1] + character) > _WIDEST_TEXT else []
            lines[-1] += character
    return [_Line(escape(line), _width(line)) for line in lines]


def _number(cell: Number, is_stacked: bool, has_marks: bool) -> list[_Line]:
    """Marks get a box of one width, so that the digits of a column line up."""
    text = re.sub(r"^-", "−", str(cell))
    mean = (
        _Line(f"\\textbf{{{escape(text)}}}", 1.17 * _width(text))
        if cell.bold
        else _Line(escape(text), _width(text))
    )
    mark = _Line(f"\\makebox[9pt][r]{{{escape(cell.mark)}}}", 9) if has_marks else _Line("", 0)
    if not cell.detail:
        return [_Line(mean.code + mark.code, mean.width + mark.width)]
    spread = cell.detail.replace(" ", "")
    if not is_stacked:
        code = f"{mean.code}\\,{escape(spread)}{mark.code}"
        return [_Line(code, mean.width + 1.5 + _width(spread) + mark.width)]
    under = _Line(escape(spread) + r"\hspace*{9pt}" * has_marks, _width(spread) + mark.width)
    return [_Line(mean.code + mark.code, mean.width + mark.width), under]


class _Column(NamedTuple):
    cells: list[list[_Line]]  # the heading, the rows and the footers
    width: float
    alignment: str


def _column(cells: list[Any], is_text: bool, is_stacked: bool, room: float) -> _Column:
    has_marks = any(isinstance(cell, Number) and cell.mark for cell in cells)
    body = [
        _number(cell, is_stacked, has_marks)
        if isinstance(cell, Number)
        else _wrapped(str(cell), room)
        for cell in cells[1:]
    ]
    width = max(line.width for lines in body for line in lines)
    is_tight = room < _WIDEST_TEXT
    heading = _wrapped(cells[0], width if is_tight else max(width, _NARROWEST_HEADING))
    return _Column([heading, *body], max(width, *(line.width for line in heading)), "rl"[is_text])


def _groups(columns: list[_Column], keys: int) -> list[list[_Column]]:
    """As few as fit the page, of much the same size. Each begins with the key columns."""
    fixed, rest = columns[:keys], columns[keys:]
    for count in range(1, max(len(rest), 1) + 1):
        size = max(math.ceil(len(rest) / count), 1)
        groups = [fixed + rest[start : start + size] for start in range(0, max(len(rest), 1), size)]
        if all(_width_of(group) <= _TEXT_WIDTH for group in groups):
            break
    return groups


def _width_of(columns: list[_Column]) -> float:
    return sum(column.width + _GAP for column in columns) - _GAP


def _layout(table: Table, printed: Callable[[str], str]) -> list[list[_Column]]:
    """The one that takes the fewest groups of columns; of those, the one with the fewest lines."""
    rows = [table.header, *table.rows, *table.footer]
    named = [
        [printed(c) if isinstance(c, str) else c for c in column]
        for column in zip(*rows, strict=True)
    ]
    keys, layouts = min(max(table.left, 1), table.keys), []
    for is_stacked, room in ((False, _WIDEST_TEXT), (True, _WIDEST_TEXT), (True, 80.0)):
        columns = [
            _column(cells, i < table.left, is_stacked, room) for i, cells in enumerate(named)
        ]
        while keys > 1 and _width_of(columns[:keys]) > _TEXT_WIDTH - _WIDEST_TEXT - _GAP:
            keys -= 1
        layouts.append(_groups(columns, keys))
        if len(layouts[-1]) == 1:
            break
    return min(layouts, key=len)


def _row(columns: list[_Column], index: int) -> list[str]:
    height = max(len(column.cells[index]) for column in columns)
    padded = []
    for column in columns:
        codes = [line.code for line in column.cells[index]]
        blanks = [""] * (height - len(codes))
        padded.append(codes + blanks if index else blanks + codes)
    return [" & ".join(cells) + r" \\" for cells in zip(*padded, strict=True)]


def _pages(rows: list[list[str]], room: int) -> Iterator[list[str]]:
    """Of much the same length."""
    total = sum(map(len, rows))
    even, page = math.ceil(total / math.ceil(total / room)), list[str]()
    for row in rows:
        if page and (len(page) >= even or len(page) + len(row) > room):
            yield page
            page = []
        page += row
    yield page


def floats(table: Table, printed: Callable[[str], str], study: str) -> str:
    """For \\input; they need booktabs. `printed` gives the names in a text as in print."""
    caption = printed(" ".join(filter(None, [f"{table.title}.", table.protocol])))
    note = printed(" ".join(filter(None, [table.note, table.caveat and f"{table.caveat}."])))
    groups, parts = _layout(table, printed), []
    is_narrow = all(_width_of(group) <= _COLUMN_WIDTH for group in groups)
    per_line = (_COLUMN_WIDTH if is_narrow else _TEXT_WIDTH) * 0.9
    texts = math.ceil(1.6 * _width(caption) / per_line) + math.ceil(_width(note) / per_line) + 2
    for group in groups:
        heading, *rows = (_row(group, i) for i in range(1 + len(table.rows) + len(table.footer)))
        body, footer = (
            rows[: len(table.rows)],
            [line for row in rows[len(table.rows) :] for line in row],
        )
        pages = list(_pages(body, max(_MOST_LINES - texts - len(heading) - len(footer), 10)))
        pages[-1] += [r"\midrule", *footer] if footer else []
        start = f"\\begin{{tabular}}{{@{{}}{''.join(column.alignment for column in group)}@{{}}}}"
        parts += [[start, r"\toprule", *heading, r"\midrule", *page] for page in pages]

    kind, lines = "table" if is_narrow else "table*", []
    for number, part in enumerate(parts, 1):
        which = f" Part {number} of {len(parts)}." if len(parts) > 1 else ""
        lines += [
            f"\\begin{{{kind}}}[tp]",
            r"\centering",
            f"\\caption{{{prose(caption + which)}}}",
            label("tab", study, table.name + (f"-{number}" if number > 1 else "")),
            r"\smallskip\fontsize{8}{9.5}\selectfont\setlength{\tabcolsep}{3pt}",
            *part,
            r"\bottomrule",
            r"\end{tabular}",
            *(
                [f"\\par\\smallskip\\parbox{{\\linewidth}}{{\\raggedright {prose(note)}}}"]
                if note
                else []
            ),
            f"\\end{{{kind}}}",
            *([r"\clearpage"] if number % 10 == 0 else []),  # LaTeX holds only so many floats
        ]
    return "\n".join(lines) + "\n"
