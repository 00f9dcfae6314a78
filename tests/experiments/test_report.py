import csv
import re
import shutil
import sqlite3
import subprocess
from pathlib import Path

import pytest

LABELS = ["<b>50%_a</b>", "=1+1", r"_$x^&\#{é}"]


@pytest.fixture
def awkward(study, delab):
    for label, algorithm in zip(LABELS, ["de", "pm_adapss", "jade"], strict=True):
        problems = "problem=yao_f01,yao_f06,cec2011_t06", "problem.dim=3", "target=1e-3"
        study(
            "name=<i>",
            f"algorithm={algorithm}",
            f"algorithm.label={label}",
            *problems,
            "budget=3000",
            "checkpoints=[2]",
            "runs=4",
            "algorithm.pop_size=20",
        )
    delab("report", "<i>")
    return Path("results/<i>")


def table(folder, name):
    return list(csv.DictReader((folder / "tables" / f"{name}.csv").open()))


def test_the_page_stands_alone_and_names_stay_text(awkward, exported):
    page = (awkward / "report.html").read_text()
    assert "&lt;b&gt;50%_a&lt;/b&gt;" in page
    assert not re.search(r"<b>|<i>|<script|https?://|\bnan\b", re.sub(r"base64,[^\"]*", "", page))
    figures = {path.name for path in (awkward / "figures").iterdir()}
    for name in (
        "convergence",
        "boxes",
        "successes",
        "critical_difference",
        "F",
        "CR",
        "probabilities_1",
    ):
        assert {f"{name}.svg", f"{name}.pdf"} <= figures
    assert r"_$x^&amp;\#{é}" in (awkward / "figures/convergence.svg").read_text()
    assert {row["algorithm"] for row in table(awkward, "ranking")} == {
        LABELS[0],
        "'=1+1",
        LABELS[2],
    }
    assert exported("<i>")[24]["algorithm.label"] == "'=1+1"
    assert r"\textless{}b\textgreater{}50\%\_a" in (awkward / "tables/ranking.tex").read_text()

    own = [r for r in exported("<i>")[:8] if r["evaluations"] == "3000"]
    first = table(awkward, "statistics_3000")[0]
    assert float(first["mean"]) == pytest.approx(sum(float(row["error"]) for row in own) / 4)
    assert table(awkward, "statistics_2")[-1]["median"] == "inf"  # T06 is NaN nearly everywhere
    success = table(awkward, "success")[0]
    assert float(success["success rate"]) == 1
    assert float(success["ERT"]) == pytest.approx(float(success["evaluations"]))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles(awkward):
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "all.tex"],
        cwd=awkward / "tables",
        capture_output=True,
        stdin=subprocess.DEVNULL,
    )
    assert done.returncode == 0, done.stdout.decode(errors="replace")[-1500:]


def test_an_unfinished_study_says_what_is_missing(study, delab):
    study(
        "name=s", "algorithm=de", "algorithm.F=0.4,0.5", "problem=yao_f01", "budget=300", "runs=3"
    )
    mine = Path("results/s/figures/mine.txt")
    mine.parent.mkdir()
    mine.write_text("a user's own file")
    for kept, missing in (("run = 0", 4), ("0", 6)):
        with sqlite3.connect("results/results.db") as db:
            db.execute(f"DELETE FROM runs WHERE NOT ({kept})")
        delab("report", "s")
        assert f"{missing} of its runs are missing" in Path("results/s/report.html").read_text()
        assert re.search(rf"s +{6 - missing} +0 +{missing}", delab("status").out)
        assert Path("results/s/figures/sweep.pdf").exists() == (missing == 4)
    assert mine.exists()
    assert "Did you mean 's'" in delab("report", "ss", status=2).err
