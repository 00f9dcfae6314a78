"""The names, commands and flags that messages suggest exist."""

import ast
import re
import shlex

from de_core import list_problems
from experiments.cli.parser import build_parser
from experiments.planning import keys, options
from experiments.planning.config.loader import ConfigLoader


def texts_of_the_source(repository):
    """Every string, with NAME for what is filled in."""
    for package in ("de_core", "experiments", "tracking"):
        for file in (repository / package).rglob("*.py"):
            tree = ast.parse(file.read_text())
            formats = [node for node in ast.walk(tree) if isinstance(node, ast.JoinedStr)]
            for node in formats:
                yield "".join(
                    v.value if isinstance(v, ast.Constant) else "NAME" for v in node.values
                )
            pieces = {id(piece) for node in formats for piece in node.values}
            for node in ast.walk(tree):
                is_text = isinstance(node, ast.Constant) and isinstance(node.value, str)
                if is_text and id(node) not in pieces:
                    yield node.value


def unknown_suggestions(text):
    configs, parser = ConfigLoader(), build_parser()
    commands = parser._subparsers._group_actions[0].choices
    flags = {flag for p in [parser, *commands.values()] for flag in p._option_string_actions}
    names = {group: configs.options(group) for group in (*keys.CONFIG_GROUPS, *keys.ENTRY_KINDS)}
    names["problem"] = [*names["problem"], *list_problems()]
    within = {
        "algorithm": {*keys.shipped_settings(), "label", "files", "name", "asynchronous"},
        "problem": {*keys.OWN_PROBLEM_KEYS, "label", "files", "noise", "instance", "name"},
        "cluster": options.ClusterOptions.__annotations__,
        "tracking": options.TrackingOptions.__annotations__,
        "tune": options.TuneOptions.__annotations__,
    }
    for command in re.findall(r"`delab ([a-z][^`]*)`", text):
        words = [word.replace("NAMEs", "problems") for word in shlex.split(command)]
        if words[0] not in commands or not {w for w in words if w.startswith("--")} <= flags:
            yield command
    for group, chosen in re.findall(
        rf"(?<![\w.])({'|'.join(names)})=([a-z][\w,]*\w)\b(?![./:])", text
    ):
        yield from (name for name in chosen.split(",") if name not in names[group])
    for side, key in re.findall(rf"(?<![\w./])({'|'.join(within)})\.([a-z_]+)\b(?!\()", text):
        if key not in within[side] and key not in ("py", "yaml"):
            yield f"{side}.{key}"
    if re.search(r"[a-z] --[a-z]|^--[a-z-]+ [a-z]", text) and "pip " not in text:
        yield from set(re.findall(r"(?<!\S)--[a-z][a-z-]+", text)) - flags


def test_every_name_and_command_in_a_message_exists(repository):
    wrong = "tune=sacdehas, `delab show`, problem.size=3 or --folder"
    assert set(unknown_suggestions(wrong)) == {"sacdehas", "show", "problem.size", "--folder"}
    texts = set(texts_of_the_source(repository))
    candidates = [t for t in texts if re.search(r"delab |=|\w\.\w|--", t) and " " in t]
    assert {text: found for text in candidates if (found := list(unknown_suggestions(text)))} == {}
