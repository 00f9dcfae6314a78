"""The commands and programs of the README and the manual work."""

import shlex
import subprocess
import sys
from pathlib import Path

import pytest


def documented_commands(repository, page):
    text = (repository / page).read_text().replace("\\\n", " ")
    return [
        shlex.split(line, comments=True)[1:]
        for line in text.splitlines()
        if line.startswith("delab ")
    ]


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/studies.md",
        "docs/own-code.md",
        "docs/tuning.md",
        "docs/slow.md",
        "docs/designs.md",
        "docs/walkthrough.md",
    ],
)
def test_the_documented_commands_plan(delab, repository, page):
    Path("examples").symlink_to(repository / "examples")
    commands = [c for c in documented_commands(repository, page) if c[0] in ("run", "tune")]
    assert commands
    for command in (c for c in commands if not any("results/" in word for word in c)):
        assert "runs" in delab(*command, "--dry-run").out


@pytest.mark.parametrize("page", ["README.md", "docs/python.md", "docs/designs.md"])
def test_the_documented_programs_run(repository, page):
    blocks = [
        part.split("```")[0] for part in (repository / page).read_text().split("```python\n")[1:]
    ]
    Path("program.py").write_text("\n".join(blocks))
    assert subprocess.check_output([sys.executable, "program.py"], text=True)
