"""docs/reference/commands.md: every command and flag, from the parser of the command line.

argparse has no public way to list a parser's arguments, and the help that it formats depends on the
terminal and on the version of Python.
"""

from argparse import Action, ArgumentParser, _SubParsersAction
from collections.abc import Iterable, Iterator

from experiments.cli.parser import EXIT_STATUSES, build_parser
from scripts.reference.markup import code, fenced, from_source, link_to, paragraph, sentence, table

_INTRODUCTION = """
The `delab` command runs [studies](glossary.md#study) and reads their results.
`delab COMMAND --help` prints a command's part of this page. The keys that you can give as
`KEY=VALUE` are listed in [Config keys](config.md).
"""
_GENERAL_FLAGS = """
Every command takes `--help` and `--results`, and `--results` may also stand before the command.
`--version` stands alone.
"""
_STREAMS = """
Results go to standard output. Progress, warnings and errors go to standard error, so you can pipe
the results into another program.
"""


def blocks() -> Iterator[str]:
    """Yield the blocks of the page: what all commands share, and a section for each."""
    parser = build_parser()
    [commands] = [action for action in parser._actions if isinstance(action, _SubParsersAction)]
    general = [action for action in parser._actions if action.option_strings]
    yield "# Commands"
    yield paragraph(_INTRODUCTION)
    rows = [(link_to(f"delab {c.dest}"), sentence(c.help or "")) for c in commands._choices_actions]
    yield table(("Command", "What it does"), rows)
    yield "## General flags"
    yield paragraph(_GENERAL_FLAGS)
    yield _table(general)
    yield "## Output and exit status"
    yield paragraph(_STREAMS)
    rows = [(str(status), sentence(meaning)) for status, meaning in EXIT_STATUSES.items()]
    yield table(("Exit status", "Meaning"), rows)
    for command in commands.choices.values():
        yield from _section(command, {action.dest for action in general})


def _section(command: ArgumentParser, general_flags: set[str]) -> Iterator[str]:
    actions = [action for action in command._actions if action.dest not in general_flags]
    positionals = [action for action in actions if not action.option_strings]
    flags = [action for action in actions if action.option_strings]
    usage = [command.prog, *map(_value, positionals), *(["[FLAGS]"] if flags else [])]
    yield f"## {code(command.prog)}"
    yield fenced("text", " ".join(usage))
    yield paragraph(from_source(command.description or ""))
    yield _table(positionals + flags)


def _table(actions: Iterable[Action]) -> str:
    rows = [(_spelling(action), sentence(action.help or "")) for action in actions]
    return table(("Argument", "Meaning"), rows)


def _spelling(action: Action) -> str:
    """Return how to write an argument, as in `--package KEY` or `-p KEY`."""
    if not action.option_strings:
        return code(action.metavar)
    flags = sorted(action.option_strings, key=len, reverse=True)
    return " or ".join(code(f"{flag} {_value(action)}".strip()) for flag in flags)


def _value(action: Action) -> str:
    """Return the placeholder of an argument's value, in brackets if it is optional."""
    name = str(action.metavar or action.dest.upper())
    if action.choices and not action.metavar:
        name = "{" + ",".join(action.choices) + "}"
    return {0: "", "?": f"[{name}]", "*": f"[{name} ...]", None: name}[action.nargs]
