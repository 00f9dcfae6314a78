"""Read the numbers of a competition's matrix from a text, xlsx or MATLAB file."""

import io
import math
import re
from collections.abc import Iterable, Iterator

import numpy as np

from de_core.errors import InputError
from de_core.jit import Matrix
from experiments.common import sheets
from experiments.common.decimal_marks import guess_decimal_mark
from experiments.common.sheets import SheetLine
from experiments.common.text_files import decode
from experiments.exchange.imports import numbers
from experiments.exchange.imports.entries import ImportEntry, ImportNotes
from experiments.exchange.imports.files import MAX_BYTES, InputFile, is_workbook
from experiments.exchange.imports.guessing.column_roles import column_roles
from experiments.exchange.imports.options import ImportOptions

MATLAB_SIGNATURE = b"MATLAB"
_EMPTY = (None, "")
_COMMENT_STARTS = ("#", "%", "sep=")
_STARTS_WITH_NUMBER = re.compile(r"""[\s"]*[-+−.\d]""")
_SPACE_BETWEEN_FIELDS = re.compile(r'[\w."][ \t]+[-+−.\w"]')
_ONE_NUMBER_A_LINE = re.compile(r'(\s*"?[-+−]?\d+(,\d+([eE][-+]?\d+)?)?"?\s*?(\n|$))+')
_COMMA_OUTSIDE_QUOTES = r',(?=(?:[^"]*"[^"]*")*[^"]*$)'


def fill_matrix(
    entry: ImportEntry, file: InputFile, content: bytes, options: ImportOptions, notes: ImportNotes
) -> None:
    """Set an entry's `matrix` from its file, and its `matrix_checkpoints` if the file has them."""
    if content.startswith(MATLAB_SIGNATURE):
        matrix = _read_matlab(content, entry.location, notes)
        if options.range:
            lines = _trim(sheets.crop_to_range(enumerate(matrix.tolist(), 1), options.cell_range))
            matrix = _parse_lines(lines, entry, options, notes)
    elif is_workbook(content):
        matrix = _parse_lines(_read_only_sheet(file, content, options), entry, options, notes)
    else:
        text, _ = decode(content, file.path, options.encoding)
        sheets.check_line_count(text, file.path)
        matrix = _parse_lines(_split_text(text, entry.location, options), entry, options, notes)
    entry.matrix = np.where(np.isinf(matrix), math.inf, matrix)  # -inf is the worst result too
    if max(matrix.shape) >= 1000:  # only the competitions since 2024 have so many checkpoints
        entry.is_numbered_as_in_2017 = False


def _read_matlab(content: bytes, location: str, notes: ImportNotes) -> Matrix:
    """Return the one matrix of real numbers in a MATLAB file."""
    from scipy.io import loadmat, whosmat

    try:
        size = sum(8 * math.prod(shape) for _, shape, _ in whosmat(io.BytesIO(content)))
        variables = loadmat(io.BytesIO(content)) if size <= MAX_BYTES else {}
    except NotImplementedError:
        raise InputError(f"{location} is of MATLAB's version 7.3; save it with '-v7'.") from None
    except Exception as error:  # a damaged file can raise any exception
        raise InputError(f"{location} is not a readable MATLAB file: {error}") from None
    if size > MAX_BYTES:
        raise InputError(f"{location} unpacks to more than the limit of {MAX_BYTES:,} bytes.")
    names = [name for name in variables if not name.startswith("__")]
    matrices = [name for name in names if _is_real_matrix(variables[name])]
    if len(matrices) != 1:
        listed = ", ".join(matrices or names) or "nothing"
        raise InputError(f"{location} must hold one matrix of real numbers, and holds {listed}.")
    notes.ignored += [f"the MATLAB variable {name}" for name in names if name not in matrices]
    return variables[matrices[0]].astype(float)


def _is_real_matrix(variable: object) -> bool:
    if not isinstance(variable, np.ndarray):
        return False
    return variable.ndim == 2 and variable.size > 1 and variable.dtype.kind in "fiu"


def _read_only_sheet(file: InputFile, content: bytes, options: ImportOptions) -> list[SheetLine]:
    """Return the lines of a workbook's one sheet that is not empty."""
    trimmed = [
        _trim(sheet.lines)
        for sheet in sheets.read_workbook(content, file.path, options.cell_range, options.sheet)
    ]
    filled = [lines for lines in trimmed if lines]
    if len(filled) != 1:
        raise InputError(
            f"{file.path} must have one sheet of numbers, not {len(filled)}. --sheet NAME "
            "chooses one."
        )
    return filled[0]


def _split_text(text: str, location: str, options: ImportOptions) -> list[SheetLine]:
    """Split a text into lines of fields, without its comments."""
    lines = {}
    for number, line in enumerate(text.replace("\xa0", " ").split("\n"), 1):
        if not line.lstrip().startswith(_COMMENT_STARTS):
            lines[number] = line.strip("\ufeff ")
    numeric_text = "\n".join(filter(_STARTS_WITH_NUMBER.match, lines.values()))
    separator = _guess_separator(numeric_text, location, options)
    rows = []
    for number, line in lines.items():
        fields = [field.strip(' \t",') for field in re.split(separator, line)]
        rows.append((number, fields))
    return _trim(sheets.crop_to_range(rows, options.cell_range))


def _guess_separator(numeric_text: str, location: str, options: ImportOptions) -> str:
    """Return a pattern for what separates the numbers. A comma does only if nothing else does."""
    for delimiter in ";|":
        if delimiter in numeric_text:
            return re.escape(delimiter)
    if _SPACE_BETWEEN_FIELDS.search(numeric_text):
        return r" *\t *" if "\t" in numeric_text else r" +"
    if "," in numeric_text and _ONE_NUMBER_A_LINE.fullmatch(numeric_text):
        if not options.decimal:
            raise InputError(
                f"{location}: a comma may be a decimal mark here, or separate two runs; say "
                "--decimal , or --decimal ."
            )
        return "," if options.decimal == "." else r"\s+"
    return _COMMA_OUTSIDE_QUOTES if '"' in numeric_text else ","


def _trim(lines: Iterable[SheetLine]) -> list[SheetLine]:
    """Return the lines without empty ones, trailing empty fields, and empty columns on the left."""
    kept = []
    margins = []
    for number, fields in lines:
        if filled := [i for i, field in enumerate(fields) if field not in _EMPTY]:
            kept.append(SheetLine(number, fields[: filled[-1] + 1]))
            margins.append(filled[0])
    margin = min(margins, default=0)
    return [SheetLine(number, fields[margin:]) for number, fields in kept]


def _parse_lines(
    lines: list[SheetLine], entry: ImportEntry, options: ImportOptions, notes: ImportNotes
) -> Matrix:
    """Return the results in some lines, with NaN for an empty field.

    A first column of evaluations, and the first gap, are recorded in the entry.
    """
    lines, has_checkpoint_column = _skip_headings(lines, notes)
    if not lines:
        raise InputError(f"{entry.location} has no results.")
    widest = max(lines, key=lambda line: len(line.fields))
    entry.matrix_gap_error = _describe_first_gap(lines, widest, entry.location)
    width = len(widest.fields)
    rows = {f"{entry.location}, line {number}": _pad(fields, width) for number, fields in lines}
    mark = options.decimal or _guess_mark(rows)

    if has_checkpoint_column:
        checkpoints = [
            numbers.parse_whole_number(fields[0], mark, location, "evaluations", minimum=1)
            for location, fields in rows.items()
        ]
        if checkpoints != sorted(set(checkpoints)) or width == 1:
            raise InputError(
                f"{entry.location}: it needs rising evaluations, with results beside them."
            )
        entry.matrix_checkpoints = checkpoints
        rows = {location: fields[1:] for location, fields in rows.items()}

    results = []
    for location, fields in rows.items():
        results.append([_parse_result(field, mark, location) for field in fields])
    return np.array(results)


def _skip_headings(lines: list[SheetLine], notes: ImportNotes) -> tuple[list[SheetLine], bool]:
    """Return the lines below any headings, and whether the last titles a column of evaluations."""
    has_checkpoint_column = False
    for i, (_, fields) in enumerate(lines):
        if numbers.is_numeric(fields[-1]) or numbers.is_numeric(fields[0]):
            return lines[i:], has_checkpoint_column
        has_checkpoint_column = len(fields) > 1 and column_roles(fields)[0] == "evaluations"
        if not has_checkpoint_column:
            notes.ignored.append(f"the heading {' '.join(map(str, fields))!r:.40}")
    return [], has_checkpoint_column


def _describe_first_gap(lines: list[SheetLine], widest: SheetLine, location: str) -> str | None:
    """Return an error message about the first line that lacks a number, or None if none does."""
    width = len(widest.fields)
    for number, fields in lines:
        filled = sum(field not in _EMPTY for field in fields)
        if filled < width:
            return (
                f"{location}, line {number}: it has {filled} numbers, but line {widest.number} has "
                f"{width}. Only a run that has reached its --target may end early; --range B2:AZ15 "
                "leaves out other cells."
            )
    return None


def _pad(fields: list[object], width: int) -> list[object]:
    """Return a line's fields at the matrix's width, with NaN for the empty and missing ones."""
    filled = [math.nan if field in _EMPTY else field for field in fields]
    return filled + [math.nan] * (width - len(fields))


def _guess_mark(rows: dict[str, list[object]]) -> str:
    """Return the decimal mark of some rows, which are given by their locations."""

    def located_fields() -> Iterator[tuple[str, object]]:
        for location, fields in rows.items():
            for field in fields:
                yield location, field

    has_commas = any("," in str(field) for _, field in located_fields())
    return guess_decimal_mark(located_fields(), delimiter=None) if has_commas else "."


def _parse_result(field: object, mark: str, location: str) -> float:
    """Return a field's number. NaN is kept apart from inf, because only NaN can follow a stop."""
    result = numbers.parse_result(field, mark, location, "result")
    return math.nan if math.isinf(result) and "nan" in str(field).lower() else result
