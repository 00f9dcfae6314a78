"""`delab list`: the names that a study can use, and the settings behind one of them."""

import textwrap
from argparse import Namespace
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from de_core import list_algorithms
from de_core.algorithms import get_algorithm
from de_core.errors import InputError, simplified, unknown
from de_core.problems import DEFINITIONS, get_problem
from de_core.settings import Description
from experiments.common.console import show_table
from experiments.planning.config.loader import SHIPPED, ConfigLoader
from experiments.planning.config.yaml_files import read_yaml
from experiments.planning.user_code import UserCode
from tracking.records import as_text

_CATEGORIES = ("algorithms", "problems", "studies")
_CONFIG_GROUPS = ("algorithm", "problem", "study", "tune")


class _GroupOption(NamedTuple):
    """A config file, by its group and its name within the group."""

    group: str
    name: str


def list_names(args: Namespace) -> None:
    """Print the names of every category or of one, or the details of one name."""
    loader = ConfigLoader(args.config_dir)
    if args.what in (None, "algorithms"):
        _list_algorithms(loader)
    if args.what in (None, "problems"):
        _list_problems(loader)
    if args.what in (None, "studies"):
        _list_studies(loader)
    if args.what not in (None, *_CATEGORIES):
        _show_details(args.what, loader)


def _list_algorithms(loader: ConfigLoader) -> None:
    shipped = list_algorithms()
    rows = []
    for name in shipped:
        algorithm = get_algorithm(name)
        rows.append((name, "yes" if algorithm.convergent else "no", algorithm.title))
    for name in loader.options("algorithm"):
        if name not in shipped:
            rows.append((name, "", "your config"))
    show_table(["algorithm", "proved convergent", "what it is"], rows, text_columns=3)


def _list_problems(loader: ConfigLoader) -> None:
    rows = [(name, _allowed_dims(name), problem.title) for name, problem in DEFINITIONS.items()]
    for name in loader.options("problem"):
        rows.append((name, "", _first_comment(loader, "problem", name)))
    show_table(["problem or suite", "dimensions", "what it is"], rows, text_columns=3)


def _list_studies(loader: ConfigLoader) -> None:
    for group in ("study", "tune"):
        rows = [(name, _first_comment(loader, group, name)) for name in loader.options(group)]
        show_table([group, "what it is"], rows, text_columns=2)


def _allowed_dims(problem: str) -> str:
    return ", ".join(map(str, DEFINITIONS[problem].dims or ["any"]))


def _config_path(loader: ConfigLoader, group: str, name: str) -> Path:
    path = loader.find_file(f"{group}/{name}")
    assert path, "it is among the options"
    return path


def _config_text(loader: ConfigLoader, group: str, name: str) -> str:
    text, _ = read_yaml(_config_path(loader, group, name))
    return text


def _first_comment(loader: ConfigLoader, group: str, name: str) -> str:
    """Return the first comment of a config file, which says what the file is for."""
    for line in _config_text(loader, group, name).splitlines():
        if line.startswith("# ") and "@package" not in line:
            return line.removeprefix("# ")
    return ""


def _show_details(typed_name: str, loader: ConfigLoader) -> None:
    """Print the settings of an algorithm or a problem, or else the text of a config file."""
    if ":" in typed_name:
        _show_own_algorithm(typed_name, {}, loader)
        return
    if typed_name.endswith(".py"):
        raise InputError(f"name an algorithm in that file, as in {typed_name}:NAME.")
    options = _options_by_name(loader)
    name = _match_name(typed_name, [*list_algorithms(), *DEFINITIONS, *options])
    if name in DEFINITIONS:
        _show_problem(name)
        return
    is_shipped = name in list_algorithms()
    if is_shipped and _config_path(loader, "algorithm", name).is_relative_to(SHIPPED):
        _show_algorithm(name, configured={})
        return
    option = options[name]
    if option.group == "algorithm":
        configured = loader.load_option(option.group, option.name)
        algorithm = configured.get("name", name)
        if algorithm in list_algorithms():
            _show_algorithm(algorithm, configured)
            return
        if isinstance(algorithm, str) and ":" in algorithm:
            _show_own_algorithm(algorithm, configured, loader)
            return
    print(_config_text(loader, option.group, option.name), end="")


def _options_by_name(loader: ConfigLoader) -> dict[str, _GroupOption]:
    """Return every config file under both NAME and GROUP/NAME.

    If several groups have a NAME, it stands for the file of the first. So an algorithm goes before
    the study that bears its name.
    """
    options = [
        _GroupOption(group, name) for group in _CONFIG_GROUPS for name in loader.options(group)
    ]
    by_short_name = {option.name: option for option in reversed(options)}
    by_full_name = {f"{option.group}/{option.name}": option for option in options}
    return by_short_name | by_full_name


def _match_name(typed_name: str, names: list[str]) -> str:
    """Return the name that was meant, whatever its spelling, or raise InputError."""
    if typed_name in names:
        return typed_name
    for name in names:
        if simplified(name) == simplified(typed_name):
            return name
    raise unknown("name", typed_name, [*_CATEGORIES, *names], more="`delab list`")


def _show_algorithm(name: str, configured: Mapping[str, object]) -> None:
    algorithm = get_algorithm(name)
    _show_settings(f"{name}: {algorithm.title}", algorithm.settings.described(), configured)


def _show_own_algorithm(name: str, configured: Mapping[str, object], loader: ConfigLoader) -> None:
    """Load file.py:NAME in a process of its own, as a study does, and print its settings."""
    code = UserCode(loader.code_folders(), results=None)
    try:
        description = code.algorithm(name, files=()).description
    finally:
        code.isolation.close()
    _show_settings(f"{name}: {description.title}", description.settings, configured)


def _show_settings(
    heading: str, settings: Sequence[Description], configured: Mapping[str, object]
) -> None:
    """Print each setting with its value, its meaning and its limits."""
    print(f"{heading}. Set these as algorithm.KEY=VALUE.")
    for setting in settings:
        value = configured.get(setting.name, setting.default)
        print(f"\n{setting.name} = {as_text(value)}")
        for paragraph in filter(None, [setting.meaning, f"allowed: {setting.allowed}"]):
            print(textwrap.indent(textwrap.fill(paragraph, 76, break_on_hyphens=False), "    "))


def _show_problem(name: str) -> None:
    definition = DEFINITIONS[name]
    problem = get_problem(name)
    print(f"{name}: {definition.title}")
    print(f"problem.dim = {problem.dim}; allowed: {_allowed_dims(name)}")
    if definition.is_constrained:
        print(f"inequalities: {definition.inequalities}; equalities: {definition.equalities}")
        print("problem.constraint_repair = true")
    integrality = definition.integrality or ()
    integers = [f"x{j}" for j, is_integer in enumerate(integrality, 1) if is_integer]
    if integers:
        print(f"integers: {', '.join(integers)}")
    if definition.noisy:
        print("problem.noise = true")
    print(f"optimum: {'unknown' if problem.optimum is None else problem.optimum}")
