"""docs/reference/settings.md: what `delab list NAME` shows of each shipped algorithm."""

from collections.abc import Iterable, Iterator

from de_core.algorithms import get_algorithm, list_algorithms
from de_core.settings import Description, Settings
from scripts.reference.markup import code, from_source, paragraph, sentence, table
from tracking.records import as_text

_INTRODUCTION = """
A setting is a parameter of an algorithm. Give it as a keyword in Python, as in
`delab.minimize(f, bounds, "de", F=0.7)`, and as `algorithm.F=0.7` on the command line. The value
`null` is `None` in Python. D is the number of variables.
"""
_SEE_ALSO = """
`delab list NAME` prints the settings of one algorithm. [Algorithms](algorithms.md) says what each
algorithm is, and [the page on `auto`](auto.md) explains the stages that its settings name.
"""
_SHARED = """
Every algorithm has these settings. An algorithm's own table repeats one of them only if its
default, its allowed values or its meaning differ there.
"""


def blocks() -> Iterator[str]:
    """Yield the blocks of the page: the shared settings, and a section for each algorithm."""
    shared = Settings.described()
    yield "# Settings of the algorithms"
    yield paragraph(_INTRODUCTION)
    yield paragraph(_SEE_ALSO)
    yield "## Shared settings"
    yield paragraph(_SHARED)
    yield _table(shared)
    for name in list_algorithms():
        algorithm = get_algorithm(name)
        yield f"## {code(name)}"
        yield paragraph(sentence(algorithm.title))
        own = [setting for setting in algorithm.settings.described() if setting not in shared]
        yield _table(own) if own else "It has only the shared settings."


def _table(settings: Iterable[Description]) -> str:
    rows = [
        (code(name), code(as_text(default)), from_source(allowed), sentence(meaning))
        for name, default, allowed, meaning in settings
    ]
    return table(("Setting", "Default", "Allowed", "Meaning"), rows)
