"""The names that the field uses in print: L-SHADE for lshade, F1 for cec2005_f01."""

import re

from de_core.problems import DEFINITIONS
from de_core.worker import bbob
from tracking.records import IMPORTED_SUFFIX, Cell, as_text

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
    "dehb": "DEHB",
    "epsde": "EPSDE",
    "ga_mpc": "GA-MPC",
    "gp_de": "GP-DE",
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
_MAX_NAMES_IN_PATTERN = 2000


def setting_in_print(key: str) -> str:
    """Return a setting's name in print, such as NP for pop_size."""
    return _SETTINGS.get(key, key)


def suite_of(problem: str) -> str | None:
    """Return the prefix that names a shipped problem's suite, or None if it is in no suite."""
    is_shipped = problem in DEFINITIONS or problem in bbob.NAMES
    return problem.partition("_")[0] if is_shipped and "_" in problem else None


def suite_in_print(suite: str) -> str:
    """Return a suite's name in print, such as CEC2017 or Yao."""
    return suite.upper() if suite.startswith(("cec", "bbob")) else suite.capitalize()


def label_in_print(cell: Cell) -> str:
    """Return a cell's label in print. A label that the user chose stays as it is."""
    if cell.label == cell.algorithm.name and not cell.is_imported and ":" in cell.label:
        return cell.label.rpartition(":")[2]  # Mine, of mine.py:Mine
    name = cell.label.partition(IMPORTED_SUFFIX)[0]
    return ALGORITHMS.get(name, name) + cell.label.removeprefix(name)


def variant_in_print(cell: Cell, without_setting: str | None = None) -> str:
    """Return a cell's label and swept settings in print, such as "DE NP=20"."""
    words = [label_in_print(cell)]
    for key, value in cell.swept_settings.items():
        if key != without_setting:
            words.append(f"{setting_in_print(key)}={as_text(value)}")
    return " ".join(words)


def problem_in_print(problem: str, with_suite: bool = False) -> str:
    """Return a problem's name in print, such as F1 or, with its suite, CEC2005 F1."""
    suite = suite_of(problem)
    if not suite:
        return problem
    name = problem.removeprefix(f"{suite}_").replace("_", " ")
    if re.fullmatch(r"f\d+", name):
        name = f"F{int(name[1:])}"
    if suite == "cec2011":
        name = name.upper()
    if with_suite and suite != "engineering":
        name = f"{suite_in_print(suite)} {name}"
    return name


class PrintNames:
    """A function that puts the names of a study's variants and problems in their printed form.

    It takes a single name, or a text in which names occur.
    """

    def __init__(self, cells: list[Cell]) -> None:
        suites = {suite_of(cell.problem.name) for cell in cells} - {None}
        variants = {cell.variant: variant_in_print(cell) for cell in cells}
        problems = {}
        for cell in cells:
            name = problem_in_print(cell.problem.name, with_suite=len(suites) > 1)
            conditions = cell.problem_label.removeprefix(cell.problem.name)  # such as " D=10"
            problems[cell.problem_label] = name + conditions
        self._printed = _keep_unambiguous(variants) | _keep_unambiguous(problems)
        longest_first = sorted(self._printed, key=len, reverse=True)[:_MAX_NAMES_IN_PATTERN]
        any_name = "|".join(map(re.escape, longest_first))
        self._pattern = re.compile(rf"(?<![\w-])({any_name})(?![\w-])")

    def __call__(self, text: str) -> str:
        if text in self._printed or not self._printed:
            return self._printed.get(text, text)
        return self._pattern.sub(lambda match: self._printed[match[1]], text)


def _keep_unambiguous(printed: dict[str, str]) -> dict[str, str]:
    """Return the mapping, or one that changes no name if two names would be printed alike.

    A study may, for example, have the label DE beside de.
    """
    is_unambiguous = len(set(printed.values())) == len(printed)
    return printed if is_unambiguous else {name: name for name in printed}
