"""The command line before any handler runs."""

import pkgutil
import subprocess
import sys

import pytest

from experiments import cli
from experiments.cli.parser import build_parser


def test_help_loads_no_library():
    program = (
        "import sys, experiments.cli as c; c.main([]); print({'numpy', 'rich'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).endswith("set()\n")


@pytest.mark.parametrize(
    ("words", "hint"),
    [("run --runs 5", "runs=VALUE"), ("run --dim=5", "problem.dim=VALUE"), ("seed=1", "delab run")],
)
def test_a_flag_is_answered_with_its_key(capsys, words, hint):
    with pytest.raises(SystemExit):
        cli.main(words.split())
    assert hint in capsys.readouterr().err


def test_every_command_names_a_handler_that_exists():
    commands = build_parser()._subparsers._group_actions[0].choices
    for command in commands.values():
        assert callable(pkgutil.resolve_name(command.get_default("handler")))
