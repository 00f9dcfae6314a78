"""An export replaces an earlier one only once it is complete."""

from pathlib import Path

import pytest

from experiments.exchange import export


@pytest.mark.parametrize(("form", "out"), [("csv", "a.csv"), ("cec", "a.ZIP"), ("cec", "a")])
def test_an_interrupted_export_leaves_the_earlier_one(study, delab, monkeypatch, form, out):
    def files():
        return {p: p.read_bytes() for p in Path("out").rglob("*") if p.is_file()}

    def interrupted(first):
        yield first
        raise KeyboardInterrupt

    study("name=s", "algorithm=de", "problem=yao_f02", "problem.dim=10", "runs=1", "budget=20")
    delab("export", "s", "--format", form, "--out", f"out/{out}")
    before = files()
    monkeypatch.setattr(export, "checkpoint_rows", lambda *_: interrupted(["algorithm"]))
    monkeypatch.setattr(export, "cec_files", lambda *_: interrupted(("de_2_10.txt", "")))
    delab("export", "s", "--format", form, "--out", f"out/{out}", status=130)
    assert files() == before
    assert Path("out", out).is_file() == ("." in out)


def test_an_export_removes_a_killed_ones_draft_and_names_other_files(study, delab):
    study("name=s", "algorithm=de", "problem=yao_f02", "problem.dim=10", "runs=1", "budget=20")
    Path("out/.draft-killed").mkdir(parents=True)
    Path("out/.draft-killed/.delab-owner").write_text("locked")
    Path("out/old_1_10.txt").write_text("1\n")
    assert "such as out/old_1_10.txt" in delab("export", "s", "--format=cec", "--out=out").err
    assert sorted(path.name for path in Path("out").iterdir()) == ["de_2_10.txt", "old_1_10.txt"]
