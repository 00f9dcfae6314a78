"""Replace the names that files give to problems, such as F5, by delab's, such as cec2017_f05."""

import re
from collections import defaultdict
from typing import NamedTuple

from de_core.errors import InputError, unknown
from experiments.exchange.imports.entries import SHIPPED_PROBLEMS, ImportEntry, ImportNotes
from experiments.exchange.imports.guessing.names import (
    FunctionNumber,
    canonical_suite,
    parse_function,
)
from experiments.exchange.imports.options import ImportOptions

_PROBLEM_BY_SUITE_AND_NUMBER = {
    (match[1], int(match[2])): name
    for name in SHIPPED_PROBLEMS
    if (match := re.fullmatch(r"(.+)_[ftg](\d+)", name))
}
_SUITE_BY_PROBLEM = {name: suite for (suite, _), name in _PROBLEM_BY_SUITE_AND_NUMBER.items()}
_SHIPPED_SUITES = dict.fromkeys(_SUITE_BY_PROBLEM.values())


class _NumberedEntry(NamedTuple):
    """An entry whose file names its function by a number."""

    entry: ImportEntry
    number: int


def resolve_problem_names(
    entries: list[ImportEntry],
    study_problems: list[str],
    options: ImportOptions,
    notes: ImportNotes,
) -> None:
    """Set each entry's `problem` to delab's name for it. An unknown problem keeps its name."""
    spellings = {name.casefold(): name for name in [*SHIPPED_PROBLEMS, *study_problems]}
    suites = [_SUITE_BY_PROBLEM[name] for name in study_problems if name in _SUITE_BY_PROBLEM]
    study_suites = list(dict.fromkeys(suites))
    by_label_and_suite: dict[tuple[str, str], list[_NumberedEntry]] = defaultdict(list)
    for entry in entries:
        is_known = entry.problem.casefold() in spellings
        function = None if is_known else parse_function(entry.problem)
        suite = _choose_suite(entry, study_suites, options) if function else None
        if function and suite:
            _check_suite(entry, suite, function, notes)
            by_label_and_suite[entry.label, suite].append(_NumberedEntry(entry, function.number))
            continue
        entry.problem = spellings.setdefault(entry.problem.casefold(), entry.problem)
        if function and entry.suite:
            notes.warnings.append(
                f"delab does not have the suite {entry.suite.upper()}, so its functions are "
                "stored by their names alone. Any two of one name count as one problem."
            )
    for (_, suite), numbered in by_label_and_suite.items():
        _name_by_number(numbered, suite, options)


def _choose_suite(
    entry: ImportEntry, study_suites: list[str], options: ImportOptions
) -> str | None:
    """Return the suite of a function such as F5, or None if F5 is to be a problem of its own."""
    if options.suite:
        suite = canonical_suite(options.suite.lower())
        if suite not in _SHIPPED_SUITES:
            raise unknown("suite", options.suite, _SHIPPED_SUITES)
        return suite
    if entry.suite in _SHIPPED_SUITES:
        return entry.suite
    if entry.suite:
        may_be_confused = study_suites or entry.suite.startswith("cec")
        if not may_be_confused:
            return None
        raise InputError(
            f"{entry.location} is of {entry.suite.upper()}, whose functions delab does not have. "
            "If they are another suite's, name that with --suite."
        )
    if len(study_suites) == 1:
        return study_suites[0]
    if study_suites or entry.matrix is not None:
        example = study_suites[0] if study_suites else "cec2017"
        raise InputError(
            f"{entry.location}: which suite is {entry.problem} of? Name it, as in "
            f"--suite {example}."
        )
    return None


def _check_suite(
    entry: ImportEntry, suite: str, function: FunctionNumber, notes: ImportNotes
) -> None:
    """Warn if --suite overrides the file's suite. Refuse a number that is ambiguous in CEC2011."""
    if entry.suite and entry.suite != suite:
        notes.warnings.append(
            f"functions of {entry.suite.upper()} are read as those of {suite}, as --suite says."
        )
    is_from_table = entry.matrix is None
    if suite == "cec2011" and function.number > 10 and function.prefix != "t" and is_from_table:
        raise InputError(
            f"{entry.location}: papers number CEC2011's problems in two ways. Write T12 for "
            "Messenger and T13 for Cassini 2."
        )


def _name_by_number(numbered: list[_NumberedEntry], suite: str, options: ImportOptions) -> None:
    """Set the problems of one algorithm's entries on one suite."""
    skips_f2 = suite == "cec2017" and _cec2017_numbering(numbered, options) == "1-29"
    for entry, number in numbered:
        own_number = number + 1 if skips_f2 and number > 1 else number
        if (suite, own_number) not in _PROBLEM_BY_SUITE_AND_NUMBER:
            condition = " when it is numbered 1-29" if skips_f2 else ""
            raise InputError(f"{entry.location}: {suite} has no function {number}{condition}.")
        entry.problem = _PROBLEM_BY_SUITE_AND_NUMBER[suite, own_number]


def _cec2017_numbering(numbered: list[_NumberedEntry], options: ImportOptions) -> str:
    """Return "1-30" or "1-29". Raise InputError if neither --numbering nor the files settle it."""
    if options.numbering:
        return options.numbering
    numbers = {number for _, number in numbered}
    has_2017_layout = all(entry.is_numbered_as_in_2017 for entry, _ in numbered)
    if 30 in numbers or numbers == {1} or (has_2017_layout and 2 not in numbers):
        return "1-30"
    entry, number = max(numbered, key=lambda item: item.number)
    raise InputError(
        f"{entry.location}: CEC2017 is numbered in two ways, so this may be cec2017_f{number:02} "
        f"or cec2017_f{number + 1:02}. Say --numbering 1-30 for that of its program, in which F2 "
        "is withdrawn, or --numbering 1-29 for that of the competitions since 2024. At D = 30, "
        "good algorithms end at an error of exactly 100 on F22 in the first, and on F21 in the "
        "second."
    )
