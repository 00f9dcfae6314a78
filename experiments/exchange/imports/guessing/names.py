"""Find suites, dimensions and function numbers in the names of files, sheets and columns."""

import re
import unicodedata
from collections.abc import Collection
from typing import NamedTuple

from experiments.common.competitions import COMPETITIONS

_WHOLE_WORD = r"(?i)(?<![^\W_])(?:{})(?![^\W_])"  # underscores separate words too
_SUITE = re.compile(_WHOLE_WORD.format(r"CEC[ _'-]?(?:20)?(\d\d)"))
_DIM = re.compile(
    _WHOLE_WORD.format(
        r"(?:D|dim|dimension)\s*[=#:]?\s*(\d{1,6})|(\d{1,6})[ -]?(?:D|dim(?:ension(?:s|al)?)?)"
    )
)
_FUNCTION = re.compile(r"(?i)(f|fn|func?|function|[tg])?[ _.#]?\{?0*(\d{1,4})(?:[.,]0+)?\}?")
_FUNCTION_CATEGORY = re.compile(r"(?i)modal|hybrid|composit|expanded|separable")


class NameParts(NamedTuple):
    """A name such as `jSO_CEC2017_D30`, taken apart."""

    rest: str  # the name without its suite and dimension
    suite: str | None
    dim: int | None


class FunctionNumber(NamedTuple):
    """A function's name such as F5, taken apart."""

    prefix: str  # in lower case, and empty for a bare number
    number: int


def split_name(name: str) -> NameParts:
    """Take the suite and the dimension out of a name. Either is None if the name has several."""
    suites = {canonical_suite(f"cec20{year}") for year in _SUITE.findall(name)}
    dims = {int(after_d or before_d) for after_d, before_d in _DIM.findall(name)}
    rest = _DIM.sub("", _SUITE.sub("", name))
    if rest != name:  # tidy the separators that are left over
        rest = re.sub(r"([\s_])[\s_]+", r"\1", rest).strip(" _-,()")
    return NameParts(
        rest,
        suite=suites.pop() if len(suites) == 1 else None,
        dim=dims.pop() if len(dims) == 1 else None,
    )


def parse_suite(text: str) -> str | None:
    """Return the suite that a field of the column `suite` names, even one that delab lacks.

    A category of functions, such as "Unimodal", is no suite.
    """
    if suite := split_name(text).suite:
        return suite
    return None if _FUNCTION_CATEGORY.search(text) else text.lower()


def canonical_suite(name: str) -> str:
    """Return the suite whose functions a competition uses: since 2024, that of CEC2017."""
    return COMPETITIONS[name].suite if name in COMPETITIONS else name


def parse_function(text: str) -> FunctionNumber | None:
    """Return the prefix and the number of F5, f05, T12, or just 5 or 5.0. Otherwise return None."""
    match = _FUNCTION.fullmatch(unicodedata.normalize("NFKC", text).strip("$ "))
    if not match:
        return None
    return FunctionNumber((match[1] or "").lower(), int(match[2]))


def is_problem(field: object, problems: Collection[str]) -> bool:
    """Return whether a field is a name like F5, or one of `problems`, which are in lower case."""
    if str(field).casefold() in problems:
        return True
    function = parse_function(str(field))
    return bool(function and function.prefix)
