"""What an external program is given, what it may print, and why it may not start."""

import math
import os
import re
from pathlib import Path

import numpy as np
import pytest

from de_core.worker.program import Program, ProgramFailed
from de_core.worker.snapshot.workspace import files_and_empty_folders

BRIEF = "name=s", "algorithm=de", "problem.bounds=[[0,1]]", "budget=1", "runs=1"


def script(path, content, mode=0o755):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_bytes(content)
    Path(path).chmod(mode)


def test_numbers_are_plain_decimals_with_all_their_digits():
    numbers = [-5e-05, 1.2345678901234567e-19, 1e22, -1.7e29, -5e-324, 0.1 + 0.2, 2.0]
    words = Program(("solver", "{x}"), "solver").command_line({"x": np.array(numbers)})[1:]
    assert all(re.fullmatch(r"-?\d+\.\d+", word) for word in words)
    assert list(map(float, words)) == numbers

    command = "--a={a}", "{n}", "{mass}", "{energy}", "-5e-05", "1.10"
    words = Program(command, "solver").command_line(
        {"a": -1e-7, "n": 3, "mass": 9.1e-31, "energy": -1.5e40}
    )
    assert words == ["--a=-0.0000001", "3", "9.1e-31", "-1.5e+40", "-0.00005", "1.10"]


@pytest.mark.parametrize(
    ("printed", "values"),
    [
        ("0.25000-101 0.10000+301", [2.5e-102, 1e300]),
        ("1.5D+03, -.5q-2", [1500, -0.005]),
        ("+Infinity -Inf", [math.inf, -math.inf]),
        ("NaN(0x8) 1.-4000", [math.nan, 0]),
        ("0.1E+01-0.2-100", [1, -2e-101]),
    ],
)
def test_fortran_numbers_are_read(printed, values):
    np.testing.assert_equal(Program(("echo", printed), "solver", ("stress",))(), values)


@pytest.mark.parametrize(
    ("printed", "message"),
    [("*******", "too wide"), ("2024-101", "one number"), ("1.5-2", "one number")],
)
def test_what_only_resembles_a_number_is_refused(printed, message):
    with pytest.raises(ProgramFailed, match=message):
        Program(("echo", printed), "solver")()


@pytest.mark.parametrize(
    ("content", "mode", "command", "cause"),
    [
        (b"#!/bin/sh\necho 1\n", 0o644, "./solver", "chmod"),
        (b"#!/bin/sh\necho 1\n", 0o644, "solver", "chmod"),
        (b"#!/bin/sh\r\necho 1\r\n", 0o755, "./solver", "Windows line ends"),
        (b"#!/usr/bin/env sh\r\necho 1\r\n", 0o755, "./solver", "Windows line ends"),
        (b"if true; then\r\necho 1\r\nfi\r\n", 0o644, "sh solver", "Windows line ends"),
        (b"\xef\xbb\xbf#!/bin/sh\necho 1\n", 0o755, "./solver", "byte order mark"),
        (b"echo 1\n", 0o755, "./solver", "names its interpreter"),
        (b"#! /no/python -u\n", 0o755, "./solver", "/no/python .* does not exist"),
        (b"\x7fELF\0\0", 0o755, "./solver", "another system"),
        (b"", 0o755, "not-installed", "no not-installed on the PATH"),
    ],
)
def test_a_program_that_cannot_start_is_explained(monkeypatch, content, mode, command, cause):
    monkeypatch.setenv("PATH", f"{Path.cwd()}:/usr/bin:/bin")
    script("solver", content, mode)
    with pytest.raises(ProgramFailed, match=cause):
        Program(tuple(command.split()), "solver")()


@pytest.fixture
def case():
    script("case/.hidden/run", b"#!/bin/sh\necho 7\n")
    script("meshes/fine", b"")
    script("case/__pycache__/old.pyc", b"")
    Path("case/out/deep").mkdir(parents=True)
    for link, target in {"mesh": "../meshes", "up": "..", "broken": "gone"}.items():
        Path("case", link).symlink_to(target)


def test_a_folder_is_listed_through_its_links_but_not_in_circles(case):
    found = list(map(str, files_and_empty_folders(Path("case"))))
    assert found == ["case/.hidden/run", "case/mesh/fine", "case/out/deep"]


def test_a_program_finds_all_that_files_names(case, study, exported):
    Path("logs").mkdir()
    checks = b"[ -d logs ] && [ -d case/out/deep ] && [ -f case/mesh/fine ] && case/.hidden/run"
    script("solver", b"#!/bin/sh\n" + checks)
    command = *BRIEF, "problem.command=[./solver,{x}]", "problem.files=[case,logs]"
    study(*command)
    assert float(exported("s")[0]["value"]) == 7
    Path("case/new").mkdir()
    assert "0 already stored" in study(*command).err


@pytest.mark.parametrize("workdir", ["shared", "evaluation"])
def test_pwd_names_the_working_folder(study, exported, monkeypatch, workdir):
    monkeypatch.setenv("PWD", os.sep)
    Path("m.py").write_text("import os\ndef f(x): return float(os.environ['PWD'] == os.getcwd())")
    study(*BRIEF, "problem=m.py:f", f"problem.workdir={workdir}")
    assert float(exported("s")[0]["value"]) == 1


@pytest.mark.parametrize("parallel", [True, False])
def test_a_program_that_cannot_start_leaves_no_skipped_evaluations(study, exported, parallel):
    script("solver", b"#!/bin/sh\necho 7\n", 0o644)
    command = *BRIEF, "problem.command=[./solver,{x}]", "problem.on_error=skip"
    assert "chmod" in study(*command, f"problem.parallel={parallel}", status=1).err
    Path("solver").chmod(0o755)
    study(*command)
    assert float(exported("s")[0]["value"]) == 7


@pytest.mark.parametrize(
    ("first_line", "cause"),
    [(b"#!/usr/bin/env nosuchshell\n", "not on the PATH"), (b"#!/usr/bin/env sh\r\n", "CRLF")],
)
def test_an_interpreter_that_env_does_not_find_fails_the_run(study, first_line, cause):
    script("solver", first_line + b"echo 7\n")
    said = study(*BRIEF, "problem.command=[./solver,{x}]", "problem.on_error=skip", status=1).err
    assert cause in said
    assert "evaluations" not in said


def test_the_log_of_a_failed_program_has_its_output_and_no_traceback(study, delab):
    script("solver", b"#!/bin/sh\necho no mesh\nexit 3\n")
    study(*BRIEF, "problem.command=[./solver,'{x}']", status=1)
    logs = delab("logs", "s", "--failed").out
    assert "no mesh" in logs
    assert "Traceback" not in logs


@pytest.mark.long
def test_a_file_that_someone_else_writes_is_not_blamed_on_a_program(study):
    script("solver", f"#!/bin/sh\ndate > {Path.cwd()}/notes.txt\necho $1\n".encode())
    words = "problem.command=[./solver,'{x}']", "budget=4", "runs=2", "cluster=local"
    assert "write to the same" not in study(*BRIEF, *words, "cluster.workers=2").err
