"""Read the algorithm, function and dimension from the name of a competition's matrix file."""

import re

from experiments.exchange.file_names import safe_file_names
from experiments.exchange.imports.entries import SHIPPED_PROBLEMS, ImportEntry
from experiments.exchange.imports.files import InputFile
from experiments.exchange.imports.guessing.names import split_name

_MATRIX_SUFFIXES = (".txt", ".mat", ".csv", ".dat", ".tsv", ".xlsx", ".out", "")
# The groups of both patterns are the algorithm, the function and the dimension.
_CLASSIC_NAME = re.compile(r"(.*)_(\d{1,4})_(\d{1,6})")  # jSO_5_10
_MODERN_NAME = re.compile(r"(?i)(?:(.*)[_ -])?(?:F|S|Func?)#?(\d{1,4})(?:_(\d{1,6}))?")  # RDE_F4
_MARKER_SINCE_2024 = r"(?i)_(SOP|Min_EV)"


def entry_from_file_name(file: InputFile, study_problems: list[str]) -> ImportEntry | None:
    """Return an entry without results if a file is named like a matrix, and otherwise None."""
    name, suite, dim = split_name(file.path.stem)
    if "function" in file.pattern_fields:
        return _make_entry(file, None, file.pattern_fields["function"], suite, dim)
    if file.path.suffix.lower() not in _MATRIX_SUFFIXES:
        return None
    if entry := _entry_from_problem_name(file, study_problems):
        return entry

    name = re.sub(rf"{_MARKER_SINCE_2024}(?=_|$)", "", name)
    match = _MODERN_NAME.fullmatch(name) or _CLASSIC_NAME.fullmatch(name)
    if not match:
        return None
    if dim is None and match[3]:
        dim = int(match[3])
    if dim is None and re.search(_MARKER_SINCE_2024, file.path.stem):
        suite = suite or "cec2017"
        dim = 30  # those competitions have no other
    entry = _make_entry(file, match[1], f"F{int(match[2])}", suite, dim)
    entry.is_numbered_as_in_2017 = match.re is _CLASSIC_NAME
    return entry


def _entry_from_problem_name(file: InputFile, study_problems: list[str]) -> ImportEntry | None:
    """Return the entry of a file with a problem's whole name, as in delab's `de_yao_f01_10.txt`."""
    stem = file.path.stem
    for problem, safe_name in safe_file_names([*study_problems, *SHIPPED_PROBLEMS]).items():
        if f"_{safe_name}_" not in stem:  # far quicker than compiling a pattern for each problem
            continue
        if match := re.fullmatch(rf"(.+)_{re.escape(safe_name)}_(\d+)", stem):
            label = match[1]
            return ImportEntry(str(file.path), label, label, problem, dim=int(match[2]))
    return None


def _make_entry(
    file: InputFile, label: str | None, problem: str, suite: str | None, dim: int | None
) -> ImportEntry:
    """Return an entry. --pattern overrides the arguments, and folders' names fill their gaps."""
    label = file.pattern_fields.get("algorithm", label)
    if "dim" in file.pattern_fields:
        dim = int(file.pattern_fields["dim"])
    for folder in map(split_name, reversed(file.folders)):
        label = label or folder.rest
        suite = suite or folder.suite
        dim = dim or folder.dim
    label = label or ""
    return ImportEntry(str(file.path), label, label, problem, dim, suite=suite)
