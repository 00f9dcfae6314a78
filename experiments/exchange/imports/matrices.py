"""A competition's files: one for each function, with a row per checkpoint and a column per run."""

import io
import itertools
import math
import re
from typing import Any

import numpy as np

from de_core.errors import InputError
from de_core.jit import Floats, Matrix
from experiments.competitions import COMPETITIONS, SMALL
from experiments.exchange.file_names import file_names
from experiments.exchange.imports import headers, names, numbers, sheets, stops
from experiments.exchange.imports.cells import optimum_of
from experiments.exchange.imports.choices import CellRange, Line
from experiments.exchange.imports.entries import Entry, Notes, Options, Series
from experiments.exchange.imports.files import MAX_BYTES, File, is_workbook
from experiments.text_files import decode
from tracking.records import Cell

_SUFFIXES = (".txt", ".mat", ".csv", ".dat", ".tsv", ".xlsx", ".out", "")
_OTHER_BUDGETS = {("cec2020", 5): 50_000}  # official dimensions in which delab does not run
_CLASSIC = re.compile(r"(.*)_(\d{1,4})_(\d{1,6})")
_MODERN = re.compile(r"(?i)(?:(.*)[_ -])?(?:F|S|Func?)#?(\d{1,4})(?:_(\d{1,6}))?")


def named_by(file: File, problems: list[str]) -> Entry | None:
    """An entry without its numbers yet, if the file has the name of such a matrix."""
    if "function" in file.fields:
        said = names.said_by(file.path.stem)
        return _entry(file, None, file.fields["function"], said.suite, said.dim)
    if file.path.suffix.lower() not in _SUFFIXES:
        return None
    place, stem = str(file.path), file.path.stem
    for problem, safe in file_names([*problems, *names.SHIPPED]).items():
        if f"_{safe}_" in stem and (match := re.fullmatch(rf"(.+)_{re.escape(safe)}_(\d+)", stem)):
            return Entry(place, match[1], match[1], problem, int(match[2]))
    rest, suite, dim = names.said_by(stem)
    rest = re.sub(r"(?i)_(SOP|Min_EV)(?=_|$)", "", rest)
    if not (match := _MODERN.fullmatch(rest) or _CLASSIC.fullmatch(rest)):
        return None
    if dim is None and match[3]:
        dim = int(match[3])
    if dim is None and re.search(r"(?i)_(SOP|Min_EV)", stem):  # those competitions have only one
        suite, dim = suite or "cec2017", 30
    entry = _entry(file, match[1], f"F{int(match[2])}", suite, dim)
    entry.is_numbered_as_in_2017 = match.re is _CLASSIC
    return entry


def _entry(
    file: File, label: str | None, problem: str, suite: str | None, dim: int | None
) -> Entry:
    """Return an entry, with the folders' names for what the file's name leaves unsaid."""
    label = file.fields.get("algorithm", label)
    dim = int(file.fields["dim"]) if "dim" in file.fields else dim
    for folder in map(names.said_by, reversed(file.folders)):
        label, suite, dim = label or folder.rest, suite or folder.suite, dim or folder.dim
    return Entry(str(file.path), label or "", label or "", problem, dim, suite=suite)


def read(entry: Entry, file: File, content: bytes, options: Options, notes: Notes) -> None:
    if content.startswith(b"MATLAB"):
        matrix = _from_mat(content, entry.place, notes)
        if options.range:
            lines = list(CellRange.of(options.range).crop(enumerate(matrix.tolist(), 1)))
            matrix = _from_cells(_cells(lines), entry, options, notes)
    elif is_workbook(content):
        grids = sheets.workbook_grids(content, file.path, options)
        filled = [lines for grid in grids if (lines := _cells(grid.lines))]
        if len(filled) != 1:
            raise InputError(
                f"{entry.place} must have one sheet of numbers, not {len(filled)}. --sheet NAME "
                "chooses one."
            )
        matrix = _from_cells(filled[0], entry, options, notes)
    else:
        text = decode(content, file.path, options.encoding)[0]
        sheets.check_length(text, file.path)
        matrix = _from_cells(_split(text, entry.place, options), entry, options, notes)
    entry.matrix = np.where(np.isinf(matrix), math.inf, matrix)
    entry.is_numbered_as_in_2017 &= max(matrix.shape) < 1000


def _from_mat(content: bytes, place: str, notes: Notes) -> Matrix:
    from scipy.io import loadmat, whosmat

    try:
        size = sum(8 * math.prod(shape) for _, shape, _ in whosmat(io.BytesIO(content)))
        variables = loadmat(io.BytesIO(content)) if size <= MAX_BYTES else {}
    except NotImplementedError:
        raise InputError(f"{place} is of MATLAB's version 7.3; save it with '-v7'.") from None
    except Exception as error:  # a damaged file can raise any
        raise InputError(f"{place} is not a readable MATLAB file: {error}") from None
    if size > MAX_BYTES:
        raise InputError(f"{place} unpacks to more than the limit of {MAX_BYTES:,} bytes.")
    variables = {name: found for name, found in variables.items() if not name.startswith("__")}
    tables = [
        name
        for name, found in variables.items()
        if isinstance(found, np.ndarray)
        and found.ndim == 2
        and found.size > 1
        and found.dtype.kind in "fiu"
    ]
    if len(tables) != 1:
        listed = ", ".join(tables or variables) or "nothing"
        raise InputError(f"{place} must hold one matrix of real numbers, and holds {listed}.")
    notes.ignored += [f"the MATLAB variable {name}" for name in variables if name not in tables]
    return variables[tables[0]].astype(float)


def _cells(lines: Any) -> list[tuple[int, list[Any]]]:
    """Without the empty rows, and the empty columns at the sides."""
    found = [(n, list(cells)) for n, cells in lines if any(c not in (None, "") for c in cells)]
    for _, cells in found:
        while cells[-1] in (None, ""):
            cells.pop()
    margin = min(
        (next(i for i, c in enumerate(row) if c not in (None, "")) for _, row in found), default=0
    )
    return [(number, cells[margin:]) for number, cells in found]


def _split(text: str, place: str, options: Options) -> list[tuple[int, list[Any]]]:
    """A comma separates the numbers only if nothing else does."""
    lines = [
        (number, line.strip("\ufeff "))
        for number, line in enumerate(text.replace("\xa0", " ").split("\n"), 1)
        if not line.lstrip().startswith(("#", "%", "sep="))
    ]
    body = "\n".join(line for _, line in lines if re.match(r"""[\s"]*[-+−.\d]""", line))
    if mark := next((mark for mark in ";|" if mark in body), None):
        pattern = re.escape(mark)
    elif re.search(r'[\w."][ \t]+[-+−.\w"]', body):
        pattern = r" *\t *" if "\t" in body else r" +"
    elif re.fullmatch(r'(\s*"?[-+−]?\d+(,\d+([eE][-+]?\d+)?)?"?\s*?(\n|$))+', body) and "," in body:
        if not options.decimal:
            raise InputError(
                f"{place}: a comma may be a decimal mark here, or separate two runs; say "
                "--decimal , or --decimal ."
            )
        pattern = "," if options.decimal == "." else r"\s+"
    else:
        pattern = r',(?=(?:[^"]*"[^"]*")*[^"]*$)' if '"' in body else ","
    split = ((n, [cell.strip(' \t",') for cell in re.split(pattern, line)]) for n, line in lines)
    return _cells(CellRange.of(options.range).crop(split))


def _from_cells(lines: list[Line], entry: Entry, options: Options, notes: Notes) -> Matrix:
    """Return the numbers, and note a first column of evaluations and any gap in the entry."""
    place, has_counts = entry.place, False
    while (
        lines and not numbers.is_numeric(lines[0][1][-1]) and not numbers.is_numeric(lines[0][1][0])
    ):
        heading = lines.pop(0)[1]
        has_counts = headers.names_of(heading)[0] == "evaluations" and len(heading) > 1
        if not has_counts:
            notes.ignored.append(f"the heading {' '.join(map(str, heading))!r:.40}")
    if not lines:
        raise InputError(f"{place} has no results.")
    widest, width = max(((n, len(cells)) for n, cells in lines), key=lambda found: found[1])
    for number, cells in lines:
        filled = sum(cell not in (None, "") for cell in cells)
        if filled < width and not entry.matrix_gap:
            entry.matrix_gap = (
                f"{place}, line {number}: it has {filled} numbers, but line {widest} has {width}. "
                "Only a run that has reached its --target may end early; --range B2:AZ15 leaves "
                "out other cells."
            )
        cells[:] = [math.nan if cell in (None, "") else cell for cell in cells]
        cells += [math.nan] * (width - len(cells))
    placed = [(f"{place}, line {number}", cells) for number, cells in lines]
    each = ((where, cell) for where, cells in placed for cell in cells)
    has_commas = any("," in str(cell) for _, cells in lines for cell in cells)
    mark = options.decimal or (numbers.decimal_mark(each, None) if has_commas else ".")
    if has_counts:
        entry.matrix_counts = [
            numbers.whole_number(cells.pop(0), mark, where, "evaluations", 1)
            for where, cells in placed
        ]
        if entry.matrix_counts != sorted(set(entry.matrix_counts)) or width == 1:
            raise InputError(f"{place}: it needs rising evaluations, with results beside them.")
    return np.array([[_result(cell, mark, where) for cell in cells] for where, cells in placed])


def _result(cell: Any, mark: str, place: str) -> float:
    """Return a cell's number. NaN stays apart from inf, as it alone can follow a stop."""
    found = numbers.parsed(cell, mark, place, "result")
    return math.nan if math.isinf(found) and "nan" in str(cell).lower() else found


def _layouts(entry: Entry, like: Cell | None, choice: str | None) -> dict[int, list[list[int]]]:
    """By their number of rows, the checkpoints that a matrix may have."""
    if counts := entry.matrix_counts or numbers.listed_counts(choice):
        return {len(counts): [counts]}
    found, dim = [], entry.dim or 0
    for competition in COMPETITIONS.values() if choice != "study" else ():
        budget = competition.budgets.get(dim) or _OTHER_BUDGETS.get((competition.suite, dim))
        if entry.problem.startswith(competition.suite) and budget:
            found.append(competition.checkpoints(dim, budget))
    if like and choice != "official":
        found.append(like.spec["checkpoints"])
    layouts: dict[int, list[list[int]]] = {1: [[]]} if like else {}
    for counts in (counts for counts in found if len(counts) > 1):
        if counts not in layouts.setdefault(len(counts), []):
            layouts[len(counts)].append(counts)
    return layouts


def _rises(matrix: Matrix) -> Any:
    with np.errstate(invalid="ignore"):
        return np.diff(matrix, axis=0) > 1e-3 * np.abs(matrix[:-1]) + SMALL


def lay_out(entry: Entry, like: Cell | None, options: Options, notes: Notes) -> None:
    """Make runs of its matrix. `like` is the study's cell on its problem."""
    assert entry.matrix is not None
    layouts, sign = _layouts(entry, like, options.evaluations), like.sign if like else 1
    has_extra = [1000] + [16] * entry.problem.startswith("cec2022")
    heights = {rows + 1: rows for rows in has_extra if rows in layouts} | {r: r for r in layouts}
    fitting = [m for m in (entry.matrix, entry.matrix.T) if len(m) in heights]
    solved_at, target = _solved_at(entry, options), stops.target_of(entry, like, options)
    longer = [rows for rows in layouts if rows > len(entry.matrix) > 1]
    is_last_row_solved = not (np.abs(entry.matrix[-1] - solved_at) > target).any()
    if not fitting and len(longer) == 1 and is_last_row_solved:
        lacking = longer[0] - len(entry.matrix)
        fitting = [np.pad(entry.matrix, ((0, lacking), (0, 0)), constant_values=math.nan)]
        notes.warnings.append(
            f"{entry.place} ends once all runs are solved, and is read as the first rows of "
            f"{longer[0]} checkpoints."
        )
    if not fitting and entry.matrix_gap:
        raise InputError(entry.matrix_gap)
    if not fitting:
        known = (
            f"{', '.join(map(str, sorted(heights)))} rows would be known"
            if heights
            else "none are known"
        )
        raise InputError(
            f"{entry.place}: it is {' x '.join(map(str, entry.matrix.shape))}, and its checkpoints "
            f"are unclear ({known} for {entry.problem} at D = {entry.dim}). List them, as in "
            "--evaluations 1000,10000,100000, or choose the results, as in --range B2:AZ15."
        )
    matrix = min(fitting, key=lambda m: _rises(sign * m[: heights[len(m)]]).any())
    counts, *others = layouts[heights[len(matrix)]]
    if others:
        raise InputError(
            f"{entry.place}: its rows may be the competition's checkpoints or the study's; say "
            "--evaluations official or --evaluations study."
        )
    if matrix is not entry.matrix and matrix.size == entry.matrix.size:
        notes.warnings.append(f"{entry.place} is read with a row for each run.")
    matrix = _without_gaps(matrix, max(len(counts), 1), solved_at, target, entry, notes)
    matrix, ends = _without_extra_row(matrix, max(len(counts), 1), notes)
    _check_falling(sign * matrix, entry.place)
    reached = _reached(matrix, counts, ends, entry.place, notes)
    entry.runs = {k: Series.of(counts, run, reached[k]) for k, run in enumerate(matrix.T)}


def _solved_at(entry: Entry, options: Options) -> float:
    """Return the result that a solved run shows, or inf if that is unknown."""
    if options.quantity != "value":
        return 0.0
    optimum = optimum_of({"problem": entry.problem, "dim": entry.dim, "options": {}})
    return math.inf if optimum is None else optimum


def _without_gaps(
    matrix: Matrix, rows: int, solved_at: float, target: float, entry: Entry, notes: Notes
) -> Matrix:
    """Repeat a solved run's last result in the first `rows`. Any other NaN becomes inf."""
    matrix = matrix.copy()
    for before, row in itertools.pairwise(matrix[:rows]):
        has_stopped = np.isnan(row) & (np.abs(before - solved_at) <= target)
        row[has_stopped] = before[has_stopped]
    if entry.matrix_gap and np.isnan(matrix).any():
        raise InputError(entry.matrix_gap)
    if not np.isfinite(matrix).all():
        notes.warnings.append(f"{entry.place} has NaN or inf, which count as the worst result.")
    return np.where(np.isnan(matrix), math.inf, matrix)


def _without_extra_row(matrix: Matrix, rows: int, notes: Notes) -> tuple[Matrix, Floats | None]:
    """The evaluations at the stop may follow, or else the first population's result comes first."""
    if len(matrix) == rows:
        return matrix, None
    last = matrix[-1]
    if rows < 1000 or ((last == last.round()).all() and (last > matrix[-2]).any()):
        return matrix[:-1], last
    notes.ignored.append("the first of 1001 rows, which is of the initial population")
    return matrix[1:], None


def _check_falling(matrix: Matrix, place: str) -> None:
    """A few rises only get a warning, like those in any other file."""
    rises = _rises(matrix) & np.isfinite(matrix[1:])
    if rises.size and (rises.mean() > 0.1 or rises.mean(axis=0).max() > 0.5):
        raise InputError(
            f"{place}: column {rises.sum(axis=0).argmax() + 1} gets worse from row to row, which a "
            "run's best so far cannot. Does it hold the evaluations, or are the rows other things? "
            "Choose the results, as in --range B1:AZ14."
        )


def _reached(
    matrix: Matrix, counts: list[int], ends: Floats | None, place: str, notes: Notes
) -> list[int | None]:
    """The evaluations of the solved runs, if those that the file gives fit its errors."""
    found: list[int | None] = [None] * matrix.shape[1]
    for k in np.flatnonzero(matrix[-1] <= SMALL) if ends is not None else ():
        assert ends is not None
        first = int((matrix[:, k] <= SMALL).argmax())
        before = [0, *counts][max(first - 1, 0)]  # programs differ in when they note a checkpoint
        if not before < ends[k] <= counts[first] + 1:
            notes.warnings.append(
                f"{place}: its last row does not fit the evaluations at which runs were solved, so "
                "their first solved checkpoint stands in."
            )
            return [None] * len(found)
        found[k] = min(int(ends[k]), counts[first])
    return found
