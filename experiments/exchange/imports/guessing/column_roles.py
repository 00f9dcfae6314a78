"""Map the titles in a header to standard roles: `Func. No` to `problem`, `FEs` to `evaluations`."""

import re
from collections.abc import Collection

from experiments.exchange.imports.options import NamedColumn

# A column with one of these roles says what its row's results are of, and holds no results itself.
LABEL_ROLES = set(
    """algorithm problem dim run evaluations budget target seed statistic runs quantity feasible
    violation suite instance""".split()
)
_SYNONYMS = {
    "function": "problem",
    "dimension": "dim",
    "fes": "evaluations",
    "evals": "evaluations",
}
# These titles may mean other things, so they count only if no column has the role already. They
# are compared in their `compact_title` form, and an earlier one is preferred to a later one.
WEAK_SYNONYMS = {
    "problem": """funcid functionid fid funcnum funcno functionno functionnumber problemid func fun
        fn functions benchmark f f# no prob benchmarkfunction testfunction functionname
        funcname""".split(),
    "dim": "d dims dimensions".split(),
    "algorithm": "method alg algo algorithms optimizer optimiser algorithmname algname".split(),
    "statistic": "metric measure stat stats criteria criterion statistics".split(),
    "run": "trial rep repetition replicate runid runno runnumber runindex".split(),
    "evaluations": "nfe nfev maxfes feterm".split(),
    "instance": "iid instanceid".split(),
}


def column_roles(titles: list[object], columns_with_problems: Collection[int] = ()) -> list[str]:
    """Return the role of each column. An unknown title is returned in its normalised form.

    If several titles could have a role, one of `columns_with_problems` is preferred. Those are the
    indexes of the columns that hold names such as F5.
    """
    roles = _roles_with_user_choices(titles)
    compact = list(map(compact_title, roles))
    if _is_rep_an_algorithm(titles, roles):
        compact[titles.index("REP")] = ""
    for role, synonyms in WEAK_SYNONYMS.items():
        candidates = [compact.index(synonym) for synonym in synonyms if synonym in compact]
        if candidates and role not in roles:
            preferred = [i for i in candidates if i in columns_with_problems] or candidates
            roles[preferred[0]] = role
    return roles


def normalize_title(title: object) -> str:
    """Return a title in lower case with underscores, or the role that it certainly stands for.

    The part after a point keeps its case, as it may name a setting: `algorithm.CR`. The results
    that --column names have the role "result".
    """
    if isinstance(title, NamedColumn):
        return "result" if title.role in ("error", "value", "mean") else title.role
    text = "" if title is None else str(title)
    prefix, _, key = re.sub(r"\s*\.\s*", ".", text).partition(".")
    name = f"{prefix.lower()}.{key}" if key else prefix.lower()
    name = re.sub(r"[\s-]+", "_", name)
    return _SYNONYMS.get(name, name)


def compact_title(title: str) -> str:
    """Return a title in lower case, without spaces, underscores, points and hyphens."""
    return re.sub(r"[\s_.-]", "", title.lower())


def _roles_with_user_choices(titles: list[object]) -> list[str]:
    """Return the normalised titles, with "ignore" where --column gave a role to another column."""
    chosen = {normalize_title(title) for title in titles if isinstance(title, NamedColumn)}
    if "result" in chosen:
        chosen |= {"error", "value"}
    roles = []
    for title in titles:
        role = normalize_title(title)
        is_displaced = role in chosen and not isinstance(title, NamedColumn)
        roles.append("ignore" if is_displaced else role)
    return roles


def _is_rep_an_algorithm(titles: list[object], roles: list[str]) -> bool:
    """Return whether the title REP names an algorithm, and not the repetition.

    Its capitals suggest so, unless the whole header is in capitals or algorithms cannot be titles.
    """
    if "REP" not in titles or {"algorithm", "error", "value"} & set(roles):
        return False
    header_text = "".join(str(title) for title in titles if title)
    return any(letter.islower() for letter in header_text)
