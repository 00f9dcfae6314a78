"""The page, tables, figures and set-up paragraph of small studies that are really run."""

import csv
import re
import shutil
import sqlite3
import subprocess
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

from de_core import list_algorithms, list_problems
from experiments.analysis.comparison import compare
from experiments.analysis.results import load_samples
from experiments.report import citations, column_figures, names, plotting
from experiments.report.sweep_figures import heat_maps
from tracking.store import ResultsStore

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


def typeset(path, *programs):
    """The log of the last program."""
    for program in programs:
        done = subprocess.run(
            [*program.split(), path.stem], cwd=path.parent, capture_output=True, input=b""
        )
        assert done.returncode == 0, done.stdout.decode(errors="replace")[-1500:]
    return path.with_suffix(".log").read_text(errors="replace")


def assert_it_fits(folder):
    latex = "pdflatex -halt-on-error"
    tables = typeset(folder / "tables/all.tex", latex)
    article = typeset(folder / "paper/article.tex", latex, "bibtex", latex, latex)
    assert not re.search("Overfull|Float too large|undefined|multiply defined", tables + article)


needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")


@needs_latex
def test_awkward_names_are_typeset_and_fit(awkward):
    assert_it_fits(awkward)


@pytest.mark.long
@needs_latex
def test_many_long_names_and_problems_fit(study, delab):
    label = "algorithm.label='A Rather Long Name 差分 ĄWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWW'"
    sweep = "algorithm=sacdehas", "algorithm.p_ac=1e-5,1e-3,0.1", "algorithm.pop_size=10,20,30"
    study("name=s", *sweep, label, "problem=yao,cec2011", "runs=2", "budget=60", "target=1")
    delab("report", "s")
    assert_it_fits(Path("results/s"))


@pytest.fixture
def manuscript(study, delab):
    algorithms = "algorithm=lshade,sacdehas", "algorithm.p_ac=0.01,0.1", "algorithm.pop_size=20"
    problems = "problem=cec2005_f01,cec2005_f09", "problem.dim=2"
    study(
        "name=s", *algorithms, *problems, "runs=8", "budget=4000", "target=1e-8", "reference=lshade"
    )
    delab("report", "s")
    return Path("results/s")


def test_a_table_has_what_a_journal_expects(manuscript):
    text, rows = (manuscript / "tables/means.tex").read_text(), table(manuscript, "means")
    assert r"\caption{Final results. CEC2005, D = 2; 4,000 evaluations; 8 runs.}" in text
    assert r"\label{tab:s:means}" in text
    assert "L-SHADE" in text and r"$P_{\mathrm{ac}}$=0.01" in text and "lshade" not in text
    [first] = re.findall(r"(?m)^F1 & .*", text)
    assert re.findall(r"\d[\d.E+-]+", first)[:2] == [
        f"{float(rows[0][c]):.2E}" for c in ("lshade", "lshade std")
    ]
    marks = [row["sacdehas p_ac=0.1 mark"] for row in rows]
    totals = "/".join(str(marks.count(mark)) for mark in ("better", "tie", "worse"))
    assert re.search(rf"\+/\$\\approx\$/\$-\$ &  & \S+ & {totals} ", text)
    assert "CEC2005, D = 2; 4,000 evaluations; 8 runs." in (manuscript / "report.html").read_text()


def test_the_set_up_says_what_was_run_and_cites_only_that(manuscript):
    text = (manuscript / "paper/setup.tex").read_text()
    for fact in (
        r"L-SHADE~\cite{tanabe2014} (NP = 20)",
        r"(NP = 20; $P_{\mathrm{ac}}$ = 0.01 or 0.1)",
        r"F1 and F9 of CEC2005~\cite{cec2005} at D = 2",
        "8 independent runs on each problem, with a budget of 4,000 evaluations",
        "target of 1e-08",
        "for the comparisons with the reference",
    ):
        assert fact in text
    entries = re.findall(r"@\w+\{(\w+),", (manuscript / "paper/references.bib").read_text())
    assert sorted(entries) == sorted(re.findall(r"\\cite\{(\w+)\}", text))


MIXED = """
algorithms: [de]
problems:
  - {name: yao_f01, dim: 5, budget: 300}
  - {name: yao_f09, dim: 10, budget: 200, runs: 3}
  - {name: yao_f07, dim: 10, budget: 200, noise: false}
  - {name: "m.py:gain", label: gain, bounds: [[0, 1]], budget: 200, maximize: true}
runs: 2
"""


def test_the_set_up_is_true_of_an_uneven_study(study, delab):
    Path("m.py").write_text("def gain(x): return x[0]")
    Path("mixed.yaml").write_text(MIXED)
    study("name=s", "study=mixed.yaml", "algorithm.F=0.3", "algorithm.CR=0.1")
    study("name=s", "study=mixed.yaml", "algorithm.F=0.9", "algorithm.CR=0.8", "problem=yao_f01")
    rows = "".join(f"Rival,yao_f01,5,{run},300,{run + 1}\n" for run in range(7))
    Path("r.csv").write_text("algorithm,problem,dim,run,evaluations,error\n" + rows)
    delab("import", "s", "r.csv")
    text = Path("results/s/paper/setup.tex").read_text()
    for fact in (
        "(F, CR) = (0.3, 0.1) or (0.9, 0.8)",
        "Rival (7 runs)",
        r"F1 of Yao~\cite{yao} at D = 5; and F9 of Yao at D = 10; and F7 of Yao at D = 10 without",
        "that we ran made 2 independent runs of 300 evaluations on F1; and 3 independent runs of "
        "200 evaluations on F9; and 2 independent runs of 200 evaluations on F7 and gain.",
        "Not every algorithm was run on every problem",
        "We maximised gain",
    ):
        assert fact in text
    article = Path("results/s/paper/article.tex").read_text()
    [caption] = re.findall("Convergence on gain.*", article)
    assert "higher is better" in caption and "Errors" not in caption
    assert "noise switched off" in re.findall("Convergence on F7.*", article)[0]


BARE = """
class Bare:
    def __init__(self, lower, upper, budget, rng):
        self.box, self.rng = (lower, upper), rng

    def ask(self):
        return [self.rng.uniform(*self.box)]

    def tell(self, points, values):
        pass
"""


def test_the_set_up_names_an_algorithm_that_has_no_settings(study, delab):
    Path("m.py").write_text(BARE)
    study("name=s", "algorithm=m.py:Bare,de", "problem=yao_f01", "runs=2", "budget=100")
    delab("report", "s")
    assert re.search(r"We ran \S*Bare and DE", Path("results/s/paper/setup.tex").read_text())


def test_a_manuscript_is_told_what_is_cut_or_zero_and_gets_no_empty_figure(study, delab):
    sweep = "algorithm=de", "algorithm.pop_size=range(5,18)", "problem.constraint_repair=false"
    study("name=s", *sweep, "problem=cec2006_g05,cec2006_g24", "runs=2", "budget=100")
    delab("report", "s")
    means, article = (
        Path("results/s", name).read_text() for name in ("tables/means.tex", "paper/article.tex")
    )
    assert "12 best ranked of 13" in means and "12 best ranked of 13" in article
    assert r"\textbf{n/a}" not in means
    assert re.findall(r"figures/(\w+)", article) == ["targets", "convergence_cec2006_g24"]

    cut = "study=cec2022", "algorithm=jso", "problem=cec2022_f01", "problem.dim=10", "runs=2"
    assert re.search(r"are 0\.(?s:.*)jso +0\.00E\+00", study(*cut).out)


def test_every_algorithm_and_suite_has_its_name_and_its_source(repository):
    keys = re.findall(
        r"@\w+\{(\w+),", (repository / "experiments/report/references.bib").read_text()
    )
    assert set(names.ALGORITHMS) == set(citations.ALGORITHM_SOURCES) == set(list_algorithms())
    suites = {names.suite_of(name) for name in list_problems()} - {None, "engineering"}
    assert {
        key for cited in citations.ALGORITHM_SOURCES.values() for key in cited.split(",")
    } | suites <= set(keys)


def figures_of(folder):
    with ResultsStore(folder.parent) as store:
        study = store.study(folder.name)
        [comparison] = compare(load_samples(store, study), None)
    in_print = names.PrintNames(study.cells)
    return comparison, [
        *column_figures.convergence_plots(comparison, in_print),
        *column_figures.target_plots(comparison, in_print),
    ]


@pytest.mark.parametrize("fixture", ["manuscript", "awkward"])
def test_a_columns_figure_is_whole_and_legible(request, fixture):
    with matplotlib.rc_context(plotting.RC_PARAMS):
        comparison, plots = figures_of(request.getfixturevalue(fixture))
        assert len(plots) == len(comparison.by_problem) + 1
        for figure in (plot.figure for plot in plots):
            FigureCanvasAgg(figure).draw()
            [axes], [legend], drawn = figure.axes, figure.legends, figure.get_tightbbox()
            assert figure.get_figwidth() == 3.25
            assert drawn.x0 >= 0 and drawn.y0 >= 0 and (drawn.max <= figure.get_size_inches()).all()
            assert not legend.get_window_extent().overlaps(axes.get_window_extent())
            assert len(legend.get_texts()) == 3
            assert min(text.get_size() for text in figure.findobj(Text) if text.get_text()) >= 7
            for axis in (axes.xaxis, axes.yaxis):
                low, high = axis.get_view_interval()
                labels = zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=True)
                assert len({text.get_text() for at, text in labels if low <= at <= high}) > 1


def test_a_curve_ends_with_its_runs_and_targets_are_counted(manuscript):
    comparison, plots = figures_of(manuscript)
    samples = list(comparison.by_problem["cec2005_f01"].values())
    ends = [line.get_xdata()[-1] for line in plots[0].figure.axes[0].lines]
    assert ends == [sample.spent.max() for sample in samples]
    assert min(ends) < 4000
    finals = np.array([found["lshade"].at() for found in comparison.by_problem.values()])
    share = np.mean(finals[..., None] <= 10.0 ** np.linspace(2, -8, 51))
    assert plots[-1].figure.axes[0].lines[0].get_ydata()[-1] == pytest.approx(share)


def test_a_sweep_of_two_settings_has_a_heat_map(study):
    sweep = "algorithm.F=0.9,0.3,0.6", "algorithm.CR=0.1,0.9"
    study("name=s", "algorithm=de", *sweep, "problem=yao_f01", "runs=2", "budget=2000")
    comparison, _ = figures_of(Path("results/s"))
    [plot] = heat_maps(comparison, names.PrintNames([]))
    axes, found = plot.figure.axes[0], comparison.by_problem["yao_f01"]
    assert [label.get_text() for label in axes.get_xticklabels()] == ["0.3", "0.6", "0.9"]
    expected = [
        [found[f"de F={F} CR={CR}"].at().mean() for F in (0.3, 0.6, 0.9)] for CR in (0.1, 0.9)
    ]
    np.testing.assert_allclose(axes.collections[0].get_array(), expected)
    row, column = np.unravel_index(np.argmin(expected), (2, 3))
    assert axes.lines[0].get_xydata().tolist() == [[column + 0.5, row + 0.5]]


@pytest.mark.parametrize("size", ["problem=yao_f01", "problem=yao algorithm.CR=range(0,1,0.05)"])
def test_the_summary_is_short_and_narrow_and_names_the_winner(study, size):
    sweep = "algorithm=de", f"algorithm.label={'Long' * 12}", "algorithm.F=0.3,0.9"
    printed = study(*sweep, *size.split(), "runs=6", "budget=1000").out
    assert max(map(len, printed.splitlines())) <= 80
    assert len(printed.splitlines()) < 70
    assert re.search(
        r"(mean on yao_f01: \w+ F=0.3|F=0.3 CR=\S+ ranks first)", " ".join(printed.split())
    )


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


def test_the_entrants_of_a_paper_and_of_a_competition_keep_their_own_files(study, delab):
    both = "name=s", "paper=sacdehas", "competition=cec2017", "algorithm=jso", "runs=2"
    folder = Path("results/s")
    study(*both, "problem=cec2011_t01", "budget=150000")
    delab("report", "s")
    assert "SAMODE (published)" in table(folder, "entrants")[0]

    study(*both, "problem=cec2017_f01", "problem.dim=10", "budget=100000")
    delab("report", "s")
    assert table(folder, "entrants")[0]["theirs"] == "jSO (as submitted, 2017)"
    assert "SAMODE (published)" in table(folder, "paper_entrants")[0]
    page = (folder / "report.html").read_text()
    document = (folder / "tables/all.tex").read_text()
    for name in ("entrants", "paper_entrants"):
        assert page.count(f'"tables/{name}.csv"') == document.count(f"\\input{{{name}}}") == 1
