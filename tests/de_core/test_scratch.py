"""Temporary folders go with their owner, or with the next command after a kill."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from de_core.scratch import ScratchFolder, replacing

KILLED = """
import os
from de_core.scratch import ScratchFolder
scratch = ScratchFolder(".")
(scratch.path / "deep").mkdir()
(scratch.path / "link").symlink_to("../delab-mine")
os.kill(os.getpid(), 9)
"""


def test_the_next_folder_removes_an_abandoned_one_and_no_other():
    Path("delab-mine").mkdir()
    Path("delab-mine/notes").touch()
    with ScratchFolder(".") as living:
        subprocess.run([sys.executable, "-c", KILLED])
        assert len(os.listdir()) == 3
        with ScratchFolder(".") as new:
            assert set(os.listdir()) == {"delab-mine", living.name, new.name}
    assert list(map(str, Path().rglob("*"))) == ["delab-mine", "delab-mine/notes"]


def test_a_draft_replaces_its_file_only_when_it_is_whole():
    Path("file").write_text("old")
    with pytest.raises(ZeroDivisionError), replacing(Path("file")) as draft:
        draft.write_text("half")
        raise ZeroDivisionError
    assert (os.listdir(), Path("file").read_text()) == (["file"], "old")
    with replacing(Path("file")) as draft:
        draft.write_text("new")
    assert (os.listdir(), Path("file").read_text()) == (["file"], "new")
