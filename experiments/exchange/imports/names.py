"""What the names of files, columns and functions say: F5, D30, CEC2017."""

import re
import unicodedata
from collections import defaultdict
from typing import NamedTuple

from de_core.errors import InputError, unknown
from de_core.problems import DEFINITIONS
from de_core.worker import bbob
from experiments.competitions import COMPETITIONS
from experiments.exchange.imports.entries import Entry, Notes, Options

SHIPPED = [*DEFINITIONS, *bbob.NAMES]
_BY_NUMBER = {
    (match[1], int(match[2])): name
    for name in SHIPPED
    if (match := re.fullmatch(r"(.+)_[ftg](\d+)", name))
}
_SUITES = {name: suite for (suite, _), name in _BY_NUMBER.items()}
_ALONE = r"(?i)(?<![^\W_])(?:{})(?![^\W_])"  # underscores separate words too
_SUITE = re.compile(_ALONE.format(r"CEC[ _'-]?(?:20)?(\d\d)"))
_DIM = re.compile(
    _ALONE.format(
        r"(?:D|dim|dimension)\s*[=#:]?\s*(\d{1,6})|(\d{1,6})[ -]?(?:D|dim(?:ension(?:s|al)?)?)"
    )
)
_FUNCTION = re.compile(r"(?i)(f|fn|func?|function|[tg])?[ _.#]?\{?0*(\d{1,4})(?:[.,]0+)?\}?")

_KIND = re.compile(r"(?i)modal|hybrid|composit|expanded|separable")


class Said(NamedTuple):
    rest: str
    suite: str | None
    dim: int | None


def said_by(name: str) -> Said:
    """A name of several suites or dimensions says none."""
    suites = {_suite_of(f"cec20{year}") for year in _SUITE.findall(name)}
    dims = {int(before or after) for before, after in _DIM.findall(name)}
    rest = _DIM.sub("", _SUITE.sub("", name))
    return Said(
        re.sub(r"([\s_])[\s_]+", r"\1", rest).strip(" _-,()") if rest != name else name,
        suites.pop() if len(suites) == 1 else None,
        dims.pop() if len(dims) == 1 else None,
    )


def suite_in(text: str) -> str | None:
    """Return the suite that a cell names, which delab may not have. A kind of function is none."""
    return said_by(text).suite or (None if _KIND.search(text) else text.lower())


def _suite_of(name: str) -> str:
    """The competitions since 2024 use CEC2017's functions."""
    return COMPETITIONS[name].suite if name in COMPETITIONS else name


def function_in(text: str) -> tuple[str, int] | None:
    """The letters and the number of F5, f05, T12, or just 5 or 5.0."""
    match = _FUNCTION.fullmatch(unicodedata.normalize("NFKC", text).strip("$ "))
    return ((match[1] or "").lower(), int(match[2])) if match else None


def resolve(entries: list[Entry], problems: list[str], options: Options, notes: Notes) -> None:
    """Give each entry the name of its problem. `problems` are the study's."""
    spellings = {name.casefold(): name for name in [*SHIPPED, *problems]}
    in_study = list(dict.fromkeys(_SUITES[name] for name in problems if name in _SUITES))
    numbered: dict[tuple[str, str], list[tuple[Entry, int]]] = defaultdict(list)
    for entry in entries:
        found = None if entry.problem.casefold() in spellings else function_in(entry.problem)
        if not (found and (suite := _suite(entry, in_study, options))):
            entry.problem = spellings.setdefault(entry.problem.casefold(), entry.problem)
            if found and entry.suite:
                notes.warnings.append(
                    f"delab does not have the suite {entry.suite.upper()}, so its functions are "
                    "stored by their names alone. Any two of one name count as one problem."
                )
            continue
        if entry.suite and entry.suite != suite:
            notes.warnings.append(
                f"functions of {entry.suite.upper()} are read as those of {suite}, as --suite says."
            )
        letters, number = found
        if suite == "cec2011" and number > 10 and letters != "t" and entry.matrix is None:
            raise InputError(
                f"{entry.place}: papers number CEC2011's problems in two ways. Write T12 for "
                "Messenger and T13 for Cassini 2."
            )
        numbered[entry.label, suite].append((entry, number))
    for (_, suite), members in numbered.items():
        skips_two = suite == "cec2017" and _numbering(members, options) == "1-29"
        for entry, number in members:
            if (key := (suite, number + (skips_two and number > 1))) not in _BY_NUMBER:
                how = " when it is numbered 1-29" if skips_two else ""
                raise InputError(f"{entry.place}: {suite} has no function {number}{how}.")
            entry.problem = _BY_NUMBER[key]


def _suite(entry: Entry, in_study: list[str], options: Options) -> str | None:
    """None leaves F5 as a name of its own."""
    known = dict.fromkeys(_SUITES.values())
    if options.suite:
        if (suite := _suite_of(options.suite.lower())) not in known:
            raise unknown("suite", options.suite, known)
        return suite
    if entry.suite and entry.suite not in known:
        if not (in_study or entry.suite.startswith("cec")):  # no suite that it could be taken for
            return None
        raise InputError(
            f"{entry.place} is of {entry.suite.upper()}, whose functions delab does not have. If "
            "they are another suite's, name that with --suite."
        )
    if entry.suite or len(in_study) == 1:
        return entry.suite or in_study[0]
    if in_study or entry.matrix is not None:
        raise InputError(
            f"{entry.place}: which suite is {entry.problem} of? Name it, as in "
            f"--suite {(in_study or ['cec2017'])[0]}."
        )
    return None


def _numbering(members: list[tuple[Entry, int]], options: Options) -> str:
    numbers = {number for _, number in members}
    if options.numbering:
        return options.numbering
    is_by_layout = all(entry.is_numbered_as_in_2017 for entry, _ in members) and 2 not in numbers
    if 30 in numbers or numbers == {1} or is_by_layout:
        return "1-30"
    entry, number = max(members, key=lambda member: member[1])
    raise InputError(
        f"{entry.place}: CEC2017 is numbered in two ways, so this may be cec2017_f{number:02} or "
        f"cec2017_f{number + 1:02}. Say --numbering 1-30 for that of its program, in which F2 is "
        "withdrawn, or --numbering 1-29 for that of the competitions since 2024. At D = 30, good "
        "algorithms end at an error of exactly 100 on F22 in the first, and on F21 in the second."
    )
