"""Every example of the README and the manual runs, and prints what its page shows.

A page's blocks run in order, in a new folder that holds a copy of `examples`.
docs/reference/contributing.md lists the kinds of block, and the notes that may precede one.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

REPOSITORY = Path(__file__).parents[2]
BLOCK = re.compile(
    r'^(?:<!-- example: (?P<note>[^\n]*) -->\n+)?```(?P<language>\w*)(?: title="(?P<file>.*?)")?\n'
    r"(?P<text>.*?)^```$",
    re.MULTILINE | re.DOTALL,
)
DEPENDS_ON_TIMING = re.compile(r"^Compiling kernels .*|^[\d,]+/[\d,]+ runs, .* left$", re.MULTILINE)
END = "-- end of the block --"

# Like a notebook, this runs each block in one namespace.
PYTHON_SESSION = f"""
import json as _json, sys as _sys
for _line in _sys.stdin:
    exec(compile(_json.loads(_line), "<example>", "exec"))
    print({END!r})
"""

# A study gets the overrides of the block's note, and the UI is stopped once it has its links.
SHELL_PRELUDE = """
set -eo pipefail
delab() {
  if [ "$1" = ui ]; then
    command delab "$@" >.ui 2>&1 &
    until grep -qs Ctrl-C .ui; do kill -0 $! || { cat .ui; return 1; }; sleep 0.2; done
    kill $!; wait $! || true; cat .ui; rm .ui
  elif [ "$1" = run ] || [ "$1" = tune ]; then
    set -f; command delab "$@" $OVERRIDES; local status=$?; set +f; return $status
  else
    command delab "$@"
  fi
}
"""


class Block(NamedTuple):
    note: str
    language: str
    file: str
    text: str


def blocks_of(page):
    text = (REPOSITORY / page).read_text()
    blocks = [Block(**match.groupdict("")) for match in BLOCK.finditer(text)]
    assert len(re.findall(r"^[ >]*```", text, re.MULTILINE)) == 2 * len(blocks), page
    return blocks


def is_shown_in(shown, printed):
    """Whether the text is a part of what was printed. `...` stands for anything."""
    printed = DEPENDS_ON_TIMING.sub("", printed)
    parts = [re.escape(" ".join(part.split())) for part in shown.split("...")]
    return bool(re.search(".*?".join(parts), " ".join(printed.split())))


class Reader:
    """Someone who types a page's examples."""

    def __init__(self):
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        self.environment = os.environ | {"PATH": path, "PYTHONUNBUFFERED": "1", "COLUMNS": "120"}
        self.options = dict(stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        self.session = None

    def run_python(self, text):
        if not self.session:
            command = [sys.executable, "-c", PYTHON_SESSION]
            self.session = subprocess.Popen(
                command, stdin=subprocess.PIPE, env=self.environment, **self.options
            )
        print(json.dumps(text), file=self.session.stdin, flush=True)
        printed = ""
        while (line := self.session.stdout.readline()) != f"{END}\n":
            assert line, f"{text}\n{printed}"
            printed += line
        return printed

    def run_shell(self, text, note):
        verb, _, rest = note.partition(" ")
        environment = self.environment | {"OVERRIDES": rest if verb == "add" else ""}
        done = subprocess.run(["bash", "-c", SHELL_PRELUDE + text], env=environment, **self.options)
        assert done.returncode == (int(rest) if verb == "exit" else 0), f"{text}\n{done.stdout}"
        return done.stdout

    def follow(self, blocks):
        printed = None
        for block in blocks:
            if block.note == "notation" or block.note.startswith("tested by "):
                printed = None
            elif block.file:
                file = Path(block.file)
                if file.is_relative_to("examples"):
                    assert is_shown_in(block.text, file.read_text()), file
                else:
                    file.parent.mkdir(parents=True, exist_ok=True)
                    file.write_text(block.text)
            elif block.language == "python":
                printed = self.run_python(block.text)
            elif block.language == "sh":
                printed = self.run_shell(block.text, block.note)
            else:
                assert block.language == "text" and printed is not None, block.text
                assert is_shown_in(block.text, printed), f"{block.text}\nis not in\n{printed}"

    def close(self):
        if self.session:
            self.session.communicate()


def pages():
    found = [REPOSITORY / "README.md", *sorted(REPOSITORY.glob("docs/**/*.md"))]
    return [str(page.relative_to(REPOSITORY)) for page in found if "```" in page.read_text()]


@pytest.mark.docs
@pytest.mark.parametrize("page", pages())
def test_the_examples_print_what_the_page_shows(page):
    shutil.copytree(REPOSITORY / "examples", "examples")
    reader = Reader()
    try:
        reader.follow(blocks_of(page))
    finally:
        reader.close()


@pytest.mark.parametrize("page", pages())
def test_an_example_that_is_not_run_here_names_its_test(page):
    for note in {block.note for block in blocks_of(page)} - {"", "notation"}:
        assert re.fullmatch(r"add .+|exit \d+|tested by \S+::\w+", note), note
        if note.startswith("tested by "):
            file, test = note.removeprefix("tested by ").split("::")
            assert f"def {test}(" in (REPOSITORY / file).read_text(), note


@pytest.mark.parametrize(
    "blocks",
    [
        [Block("", "python", "", "1 / 0")],
        [Block("", "sh", "", "false\ntrue")],
        [Block("exit 2", "sh", "", "true")],
        [Block("", "python", "", "print(1, 3)"), Block("", "text", "", "1 2 ...")],
        [Block("", "yaml", "", "runs: 3")],
    ],
)
def test_a_wrong_example_is_noticed(blocks):
    reader = Reader()
    with pytest.raises(AssertionError):
        reader.follow(blocks)
    reader.close()
