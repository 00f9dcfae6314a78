"""A variant in studies, in tunings and in `delab list`."""

from pathlib import Path

import pytest

import delab as package

MINE = """
import delab

def mutation(x, pbest, r1, archived, F, blend):
    return x + F * blend * (pbest - x) + F * (r1 - archived)

MINE = delab.variant("lshade", mutation=mutation, blend=1.0, title="Mine")
"""
SMALL = "name=s", "problem=yao_f09", "problem.dim=5", "runs=2", "budget=2000"


@pytest.fixture(autouse=True)
def mine(own_folder):
    Path("mine.py").write_text(MINE)


def test_its_settings_are_swept_and_an_edit_is_run_anew(study, exported):
    study(*SMALL, "algorithm=mine.py:MINE,lshade", "algorithm.blend=1,0.5")
    rows = exported("s")
    by_blend = {
        blend: [row["value"] for row in rows if row["algorithm.blend"] == blend]
        for blend in ("", "1.0", "0.5")
    }
    assert len(by_blend[""]) == 2
    assert by_blend["1.0"] == by_blend[""] != by_blend["0.5"]

    Path("mine.py").write_text(MINE.replace("F * blend", "F * (blend / 2)"))
    study(*SMALL, "algorithm=mine.py:MINE", "keep=false")
    assert [row["value"] for row in exported("s")] == by_blend["0.5"]


def test_the_plan_refuses_what_numba_cannot_compile(study):
    Path("mine.py").write_text(MINE.replace("(r1 - archived)", "set(r1)"))
    error = study(*SMALL, "algorithm=mine.py:MINE", "--dry-run", status=2).err
    assert "mine.py, line 5: `return x + F" in error
    assert "Traceback" not in error


def test_list_shows_its_settings(delab):
    Path("conf/algorithm").mkdir(parents=True)
    Path("conf/algorithm/half.yaml").write_text("name: mine.py:MINE\nblend: 0.5\n")
    shown = delab("list", "mine.py:MINE").out
    assert shown.startswith("mine.py:MINE: Mine.")
    assert "blend = 1.0\n    an argument of mutation\n    allowed: a number" in shown
    assert "memory = 6" in shown
    assert "blend = 0.5" in delab("list", "half", "--config-dir", "conf").out
    assert "mine.py:NAME" in delab("list", "mine.py", status=2).err
    assert "OTHER" in delab("list", "mine.py:OTHER", status=2).err


def test_list_shows_the_settings_of_a_class(delab, repository):
    shown = delab("list", f"{repository}/examples/own_algorithms.py:ShrinkingSearch").out
    assert "shrink = 0.97" in shown


def test_one_that_is_defined_in_a_notebook_is_keyed_by_its_code():
    def final_values(factor):
        mine = package.variant("de", mutation=lambda r1, r2, r3, F: r1 + factor * F * (r2 - r3))
        bare = "cluster=serial", "tracking=none", "report=false", "keep=false"
        return package.run_study(*SMALL, *bare, algorithm=[mine, "de"]).value.tolist()

    same, halved = final_values(1.0), final_values(0.5)
    assert same[:2] == same[2:]
    assert halved[:2] != halved[2:]
