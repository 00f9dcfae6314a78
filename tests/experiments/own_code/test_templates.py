"""A program with an input deck: `templates`, `outputs`, `exit_statuses` and `objectives`."""

import json
import math
import shutil
from pathlib import Path

import pytest
import yaml

from de_core import InputError
from de_core.worker.programs.outputs import ProgramFailed, read_by_patterns
from de_core.worker.programs.templates import fill

SOLVER = """#!/bin/sh
. ./deck.in
echo "cost = 999"; echo "cost = $w"; echo "steps: 7"; echo done
echo "load $n" > out.txt
exit $STATUS
"""
PROBLEM = {
    "label": "deck",
    "command": ["./solver"],
    "templates": ["deck.in"],
    "variables": {"w": {"low": 1, "high": 2}, "n": {"low": 1, "high": 9, "integer": True}},
    "args": {"status": 0},
    "outputs": {
        "cost": r"cost = (\S+)",
        "load": {"file": "out.txt", "pattern": r"load (\S+)"},
        "steps": r"^steps: (\d+)$",
        "absent": r"absent (\S+)",
    },
    "objectives": {"cost": "max"},
    "constraints": {"load": {"high": 4}},
}


@pytest.fixture
def run(study):
    Path("solver").write_text(SOLVER)
    Path("solver").chmod(0o755)
    Path("deck.in").write_text("w={w}; n={n}; STATUS={status}; other=${HOME}\n")

    def run(*words, status=0, **changes):
        problem = {key: value for key, value in (PROBLEM | changes).items() if value is not None}
        config = {"name": "s", "algorithm": "de", "problems": [problem], "runs": 1, "budget": 6}
        Path("s.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
        return study("study=s.yaml", *words, status=status)

    return run


def test_every_output_is_stored_exported_and_shown_at_the_best_point(run, exported, delab):
    run("budget=20")
    rows = exported("s", "--format", "evaluations")
    assert len(rows) == 20 and "{w}" in Path("deck.in").read_text()
    for row in rows:
        assert row["value"] == row["output.cost"] == row["w"]
        assert (float(row["output.load"]), row["output.steps"]) == (int(row["n"]), "7.0")
    [best] = json.loads(delab("best", "s", "--format", "json").out)
    assert best["value"] == max(float(row["w"]) for row in rows if int(row["n"]) <= 4)
    assert best["outputs"] == {"steps": 7, "absent": None}


def test_an_edited_template_gives_new_runs(run):
    run()
    assert "0 to run" in run().err
    Path("deck.in").write_text("w=1{w}; n={n}; STATUS={status}\n")
    assert "1 to run" in run().err


def test_only_the_listed_exit_statuses_are_accepted(run):
    assert "ended with exit status 3" in run(args={"status": 3}, status=1).err
    run(args={"status": 3}, exit_statuses=[3, 4])
    assert "ended with exit status 0" in run(exit_statuses=[3, 4], status=1).err


def test_an_output_file_that_came_with_the_inputs_is_not_taken_for_a_result(run):
    Path("out.txt").write_text("load 1\n")
    Path("solver").write_text(SOLVER.replace("> out.txt", "> /dev/null"))
    assert "load is missing: cannot read out.txt" in run(files=["out.txt"], status=1).err


def test_the_last_line_may_hold_a_named_objective(run, exported):
    Path("solver").write_text("#!/bin/sh\n. ./deck.in\necho $w $n\n")
    run(outputs=None, parallel=True)
    assert all(row["output.cost"] == row["w"] for row in exported("s", "--format", "evaluations"))


@pytest.mark.parametrize("text", ["a b", "a\n.end", "a;b", "$(id)", "'", "{n}", "a//b", ""])
def test_a_value_that_could_break_out_of_its_place_is_refused(run, text):
    variables = PROBLEM["variables"] | {"n": ["safe", text]}
    assert "could change the meaning of a template" in run(variables=variables, status=2).err
    with pytest.raises(InputError):
        fill(b"{n}", {"n": text})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"objectives": None}, "which output is the objective"),
        ({"objectives": {"costs": "min"}}, "unknown output 'costs'. Did you mean 'cost'"),
        ({"objectives": {"cost": "min", "load": "min"}}, "one objective, not 2"),
        ({"outputs": {"cost": "cost", "load": "(a)"}}, "one group"),
        ({"outputs": {"cost": "(", "load": "(a)"}}, "is not valid"),
        ({"outputs": {"cost": {"file": "../a", "pattern": "(a)"}, "load": "(a)"}}, "must lie in"),
        ({"templates": ["none.in"]}, "'none.in' must be a file"),
        ({"args": {"status": 0, "unused": 1}}, '"{unused}", so it is unused. So does each'),
        ({"workdir": "run"}, "a folder of its own"),
        ({"exit_statuses": [300]}, "an exit status must be"),
    ],
)
def test_what_cannot_work_is_refused_before_any_run(run, changes, message):
    assert message in run(**changes, status=2).err


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-be"])
def test_a_template_keeps_every_other_byte(encoding):
    text = "* 10 µF\r\nR1 {r} {other} {{r}} { r } {r*2}\r\n{x}"
    filled = "* 10 µF\r\nR1 -0.00005 {other} {-0.00005} { r } {r*2}\r\n1.0 2.5"
    assert fill(text.encode(encoding), {"r": -5e-5, "x": [1.0, 2.5]}) == filled.encode(encoding)


def test_an_output_is_a_number_or_the_evaluation_fails():
    outputs = {"a": {"pattern": r"^a=(\S+)$"}, "b": {"pattern": r"b=(\S+)"}}
    read = read_by_patterns(b"a=1\r\na=1.5D+03\r\nb=5mW", outputs, needed=["a"])
    assert read["a"] == 1500 and math.isnan(read["b"])
    with pytest.raises(ProgramFailed, match="finds '5mW', which is no number"):
        read_by_patterns(b"a=1\nb=5mW", outputs, needed=["a", "b"])


@pytest.mark.long
@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
def test_the_amplifier_meets_its_specification(study, delab, repository):
    study(f"study={repository}/examples/amplifier/amplifier.yaml")
    [best] = json.loads(delab("best", "amplifier", "--format", "json").out)
    found = best["constraints"]
    assert found["gain"] >= 26 and found["f_low"] <= 30 and found["f_high"] >= 8e5
    # The supply feeds the collector's resistor, across which the swing must fit.
    assert best["value"] > 9000 * found["swing"] / best["x"]["r_collector"] >= 0.36
