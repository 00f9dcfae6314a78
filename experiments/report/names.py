"""The names that the field uses in print: L-SHADE for lshade, F1 for cec2005_f01."""

import re

from de_core.problems import DEFINITIONS
from de_core.worker import bbob
from tracking.records import IMPORTED, Cell, as_text

ALGORITHMS = {
    "arrde": "ARRDE",
    "auto": "auto",
    "ccode_umbest": "CCoDE-umbest",
    "cde_gauss": "CDE-Gauss",
    "cde_sc": "CDE/SC",
    "cde_um": "CDE-um",
    "cmaes": "CMA-ES",
    "code": "CoDE",
    "de": "DE",
    "epsde": "EPSDE",
    "ga_mpc": "GA-MPC",
    "harmony": "HS",
    "hspeade": "HSPEADE",
    "jade": "JADE",
    "jde": "jDE",
    "jso": "jSO",
    "lshade": "L-SHADE",
    "lsrtde": "L-SRTDE",
    "mde_pbx": "MDE_pBX",
    "ode": "ODE",
    "pm_adapss": "PM-AdapSS",
    "rde26": "RDE26",
    "rdex": "RDEx",
    "sacdehas": "SaCDEhaS",
    "sade": "SaDE",
    "shade": "SHADE",
}
_SETTINGS = {"p_ac": "P_ac", "pop_size": "NP"}


def setting(key: str) -> str:
    return _SETTINGS.get(key, key)


def suite_of(problem: str) -> str | None:
    """As in the names of its problems."""
    is_shipped = problem in DEFINITIONS or problem in bbob.NAMES
    return problem.partition("_")[0] if is_shipped and "_" in problem else None


def suite_in_print(suite: str) -> str:
    return suite.upper() if suite.startswith(("cec", "bbob")) else suite.capitalize()


def label_in_print(cell: Cell) -> str:
    """A label of the user's own stays as it is."""
    if cell.label == cell.spec.get("algorithm") and not cell.imported and ":" in cell.label:
        return cell.label.rpartition(":")[2]  # Mine, of mine.py:Mine
    name = cell.label.partition(IMPORTED)[0]
    return ALGORITHMS.get(name, name) + cell.label.removeprefix(name)


def _algorithm(cell: Cell) -> str:
    swept = (f"{setting(key)}={as_text(value)}" for key, value in cell.swept.items())
    return " ".join([label_in_print(cell), *swept])


def _problem(cell: Cell, with_suite: bool) -> str:
    problem = cell.spec["problem"]
    if not (suite := suite_of(problem)):
        return cell.instance
    name = problem.removeprefix(f"{suite}_").replace("_", " ")
    if re.fullmatch(r"f\d+", name):
        name = f"F{int(name[1:])}"
    name = name.upper() if suite == "cec2011" else name
    prefix = f"{suite_in_print(suite)} " if with_suite and suite != "engineering" else ""
    return prefix + name + cell.instance.removeprefix(problem)


class Names:
    """Calling it on a text gives that with the study's algorithms and problems as in print."""

    def __init__(self, cells: list[Cell]) -> None:
        suites = {suite_of(cell.spec["problem"]) for cell in cells} - {None}
        algorithms = {cell.variant: _algorithm(cell) for cell in cells}
        problems = {cell.instance: _problem(cell, len(suites) > 1) for cell in cells}
        self._printed = _if_distinct(algorithms) | _if_distinct(problems)
        longest_first = sorted(self._printed, key=len, reverse=True)[:2000]
        self._pattern = re.compile(
            rf"(?<![\w-])({'|'.join(map(re.escape, longest_first))})(?![\w-])"
        )

    def __call__(self, text: str) -> str:
        if text in self._printed or not self._printed:
            return self._printed.get(text, text)
        return self._pattern.sub(lambda match: self._printed[match[1]], text)


def _if_distinct(printed: dict[str, str]) -> dict[str, str]:
    """A label such as DE may already stand beside de."""
    is_distinct = len(set(printed.values())) == len(printed)
    return printed if is_distinct else {name: name for name in printed}
