"""`delab list`: the names that a study can use, and the settings behind one of them."""

import textwrap
from pathlib import Path

from de_core import list_algorithms
from de_core.algorithms import get_algorithm
from de_core.errors import simplified, unknown
from de_core.problems import DEFINITIONS, get_problem
from experiments.console import show_table
from experiments.planning.configs import SHIPPED, Configs
from experiments.planning.yaml_files import read_yaml
from tracking.records import as_text

_KINDS = ("algorithms", "problems", "studies")
_GROUPS = ("algorithm", "problem", "study", "tune")


def show(what: str | None, configs: Configs) -> None:
    if what in (None, "algorithms"):
        _algorithms(configs)
    if what in (None, "problems"):
        _problems(configs)
    if what in (None, "studies"):
        for group in ("study", "tune"):
            named = [(name, _purpose(configs, group, name)) for name in configs.options(group)]
            show_table([group, "what it is"], named, left=2)
    if what is not None and what not in _KINDS:
        _one(what, configs)


def _algorithms(configs: Configs) -> None:
    algorithms = {name: get_algorithm(name) for name in list_algorithms()}
    rows = [(n, "yes" if a.convergent else "no", a.title) for n, a in algorithms.items()]
    rows += [(n, "", "your config") for n in configs.options("algorithm") if n not in algorithms]
    show_table(["algorithm", "proved convergent", "what it is"], rows, left=3)


def _problems(configs: Configs) -> None:
    rows = [(n, ", ".join(map(str, d.dims or ["any"])), d.title) for n, d in DEFINITIONS.items()]
    rows += [(n, "", _purpose(configs, "problem", n)) for n in configs.options("problem")]
    show_table(["problem or suite", "dimensions", "what it is"], rows, left=3)


def _file(configs: Configs, group: str, name: str) -> Path:
    file = configs.file(f"{group}/{name}")
    assert file, "it is among the options"
    return file


def _purpose(configs: Configs, group: str, name: str) -> str:
    """The first comment of a config file."""
    lines = read_yaml(_file(configs, group, name))[0].splitlines()
    comments = (line[2:] for line in lines if line.startswith("# ") and "@package" not in line)
    return next(comments, "")


def _one(what: str, configs: Configs) -> None:
    """An algorithm goes before the study that bears its name, which is study/NAME."""
    names = [*list_algorithms(), *DEFINITIONS]
    files = {
        f"{group}/{name}": (group, name) for group in _GROUPS for name in configs.options(group)
    }
    files = {name: (group, name) for group, name in reversed(files.values())} | files
    alike = [name for name in [*names, *files] if simplified(name) == simplified(what)]
    if not alike:
        raise unknown("name", what, [*_KINDS, *names, *files], more="`delab list`")
    name = what if what in alike else alike[0]
    if name in DEFINITIONS:
        _problem(name)
    elif name in list_algorithms() and _file(configs, "algorithm", name).is_relative_to(SHIPPED):
        _settings(name, {})
    elif files[name][0] == "algorithm":
        said = configs.option(*files[name])
        base = said.get("name", name)
        if base in list_algorithms():
            _settings(base, said)
        else:
            print(read_yaml(_file(configs, *files[name]))[0], end="")
    else:
        print(read_yaml(_file(configs, *files[name]))[0], end="")


def _settings(name: str, configured: dict[str, object]) -> None:
    algorithm = get_algorithm(name)
    print(f"{name}: {algorithm.title}. Set these as algorithm.KEY=VALUE.")
    for setting in algorithm.settings.described():
        print(f"\n{setting.name} = {as_text(configured.get(setting.name, setting.default))}")
        for line in (setting.meaning, f"allowed: {setting.allowed}"):
            print(textwrap.indent(textwrap.fill(line, 76, break_on_hyphens=False), "    "))


def _problem(name: str) -> None:
    definition, problem = DEFINITIONS[name], get_problem(name)
    print(f"{name}: {definition.title}")
    allowed = ", ".join(map(str, definition.dims or ["any"]))
    print(f"problem.dim = {problem.dim}; allowed: {allowed}")
    if definition.is_constrained:
        print(f"inequalities: {definition.inequalities}; equalities: {definition.equalities}")
        print("problem.constraint_repair = true")
    if integers := [f"x{j}" for j, is_one in enumerate(definition.integrality or (), 1) if is_one]:
        print(f"integers: {', '.join(integers)}")
    if definition.noisy:
        print("problem.noise = true")
    print(f"optimum: {'unknown' if problem.optimum is None else problem.optimum}")
