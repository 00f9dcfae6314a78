"""Importing what researchers hold: matrices, wide tables, means and IOHprofiler's folders."""

import shutil
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.io import savemat

from experiments import load_results
from experiments.analysis import printed_digits
from experiments.cli import file_commands
from tracking.store import ResultsStore


@pytest.fixture(autouse=True)
def no_mlflow(monkeypatch):
    monkeypatch.setattr(file_commands, "_update_mlflow_or_warn", lambda *_: None)


@pytest.fixture
def load(delab, monkeypatch):
    """Writes files and imports them, without the report that follows."""

    def load(files, *options, name="s", status=0):
        for path, content in files.items():
            Path(path).parent.mkdir(parents=True, exist_ok=True)
            Path(path).write_bytes(content if isinstance(content, bytes) else content.encode())
        paths = dict.fromkeys(Path(path).parts[0] for path in files)
        with monkeypatch.context() as patch:
            patch.setattr(file_commands, "write_report", lambda *_: None)
            return delab("import", name, *paths, *options, status=status).err

    return load


@pytest.fixture
def small(study):
    study("name=s", "algorithm=de,jade", "problem=cec2017_f01,cec2017_f05", "runs=5", "budget=300")


def imports(name="s"):
    with ResultsStore(Path("results")) as store:
        return [(cell, store.runs(cell)) for cell in store.study(name).cells if cell.is_imported]


def errors(name="s"):
    """By label, problem and dimension: a row per checkpoint."""
    return {
        (c.label, c.stored_spec["problem"], c.stored_spec["dim"]): np.array(
            [run.error for run in runs]
        ).T.tolist()
        for c, runs in imports(name)
    }


def means():
    keys = "mean", "std", "runs"
    return {
        (c.label, c.stored_spec["problem"][-3:]): [c.summary[k] for k in keys] for c, _ in imports()
    }


def falling(rows, runs):
    return np.round(np.outer(np.arange(rows, 0, -1), np.arange(1, runs + 1)) / 16, 4)


def text(matrix, between=" ", end="\n", form="{}"):
    return "".join(between.join(map(form.format, row)) + end for row in matrix.tolist())


@pytest.mark.parametrize(
    ("file", "problem", "rows", "budget"),
    [
        ("jSO_CEC2017_5_10.txt", "cec2017_f05", 14, 100_000),
        ("NL-SHADE-LBC_CEC2022_2_10.txt", "cec2022_f02", 16, 200_000),
    ],
)
def test_the_entrants_own_files(repository, load, file, problem, rows, budget):
    path = repository.parent / "shared/samples/competition" / file
    if not path.exists():
        pytest.skip("the entrants' files are not distributed with delab")
    assert "warning" not in load({file: path.read_bytes()})
    published = pd.read_csv(repository / "experiments/analysis/published/competitions.csv")
    published, table = published[published.algorithm == file.split("_")[0]], load_results("s")
    mean = published.query("problem == @problem and dim == 10").value.iloc[0]
    assert table.query("evaluations == @budget").error.mean() == pytest.approx(mean, rel=1e-5)
    assert (table.error.to_numpy() == np.loadtxt(path)[:rows].T.ravel()).all()


M14 = falling(14, 3)


@pytest.mark.parametrize(
    "saved",
    [
        text(M14, " ", " \n"),
        text(M14, "", "\r\n", "{:17.8e}"),
        text(M14, "\t", "\t\n"),
        text(M14, ","),
        text(M14, ", "),
        text(M14, ";").replace(".", ","),
        text(M14, "\t").replace(".", ",").encode("utf-16"),
        text(M14, ",", form='"{}"').replace(".", ","),
        "% jSO\nrun1 run2 run3\n" + text(M14),
        text(M14.T),
    ],
    ids=range(10),
)
def test_a_matrix_however_it_is_saved(load, saved):
    assert "3 runs at 14 checkpoints up to 300,000" in load(
        {"X_5_30.txt": saved}, "--suite", "cec2017"
    )
    assert errors() == {("X", "cec2017_f05", 30): M14.tolist()}
    assert imports()[0][0].stored_spec["checkpoints"][:5] == [3000, 6000, 9000, 15_000, 30_000]


M1000 = falling(1000, 4)


def mat(**variables):
    savemat("made.mat", variables)
    return Path("made.mat").read_bytes()


@pytest.mark.parametrize(
    ("file", "label", "saved"),
    [
        ("L-SRTDE_F4_D30.txt", "L-SRTDE", lambda: text(np.vstack([M1000, [3e5] * 4]), " ", "\r\n")),
        ("L-SRTDE_F4_D30.txt", "L-SRTDE", lambda: text(np.vstack([M1000, [3e5] * 4]).T, "\t")),
        ("RDE_F4_Min_EV.mat", "RDE", lambda: mat(data=np.vstack([[1e9] * 4, M1000]))),
        ("#123_F4_Min_EV.mat", "#123", lambda: mat(Min_EV=M1000, note="text")),
        ("mLSAHDE_LR_F#4_D#30.mat", "mLSAHDE_LR", lambda: text(M1000)),
        ("jSOa_D30_S4.txt", "jSOa", lambda: text(M1000, ",", "\r\n")),
        ("RDEx_D30_F4.txt", "RDEx", lambda: text(M1000, "\t", "\t\n")),
        ("RDE26_CEC26_SOP_F4.txt", "RDE26", lambda: text(M1000, "\t")),
    ],
    ids=range(8),
)
def test_the_layouts_since_2024_need_their_numbering(load, file, label, saved):
    files, suite = {file: saved()}, ("--suite", "cec2024")
    assert "cec2017_f04 or cec2017_f05. Say --numbering" in load(files, *suite, status=2)
    load(files, *suite, "--numbering", "1-29")
    assert errors() == {(label, "cec2017_f05", 30): M1000.tolist()}
    load(files, *suite, "--numbering", "1-30", name="t")
    assert list(errors("t")) == [(label, "cec2017_f04", 30)]


def test_f30_settles_the_numbering_and_f2_unsettles_it(load):
    load({f"CEC2017/A_F{k}_D30.txt": text(M1000) for k in (3, 30)})
    assert [problem for _, problem, _ in errors()] == ["cec2017_f03", "cec2017_f30"]
    assert "no function 30" in load({"CEC2017/x": ""}, "--numbering", "1-29", status=2)
    assert "--numbering" in load({"B_CEC2017_2_10.txt": text(M14)}, status=2)


@pytest.mark.parametrize(("stop", "reached"), [(150, 150), (17, 17), (250, None), (2e5, None)])
def test_the_last_row_of_cec2022_counts_only_if_it_fits(load, stop, reached):
    matrix = np.vstack([falling(16, 2) * [0, 1], [stop, 2e5]])
    said = load({"A_CEC2022_1_10.txt": text(matrix)})
    assert [run.reached for run in imports()[0][1]] == [reached, None]
    assert ("does not fit" in said) == (reached is None)


def test_a_folder_says_what_was_read_and_ignored(load, small):
    files = {"in/A_1_10.txt": "3 2 1", "in/A_5_10.txt": "3 2 1", "in/A_7_10.txt": text(M14)}
    said = load(files | {"in/README.txt": "Hello", "in/main.cpp": "", "in/.DS_Store": b"\0"})
    assert (
        "A at D = 10: errors of 3 runs after 300 evaluations, on cec2017_f01, cec2017_f05" in said
    )
    assert "Ignored: the file in/README.txt; the file in/main.cpp." in said
    assert "no runs like those of A on cec2017_f07" in said


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"A_5_10.txt": text(falling(11, 3))}, "it is 11 x 3, and its checkpoints are unclear"),
        ({"A_5_10.txt": text(M14)[:-9]}, "line 14: it has 2 numbers, but line 1 has 3"),
        ({"A_5_10.txt": text(M14).replace("0.75", "x", 1)}, "the result 'x' is not a number"),
        ({"A_5_10.txt": text(np.c_[np.arange(14), M14])}, "column 1 gets worse"),
        ({"A_5_10.txt": text(-M14[::-1])}, "impossible. If these are values"),
        ({"A_5_10.txt": "500 500.5"}, "Say --quantity value or --quantity error"),
        ({"A_5_10.txt": "1,5\n"}, "a comma may be a decimal mark"),
        ({"A_10_5.txt": text(M14), "A_1_10.txt": text(M14)}, "cec2017_f10 has no dimension 5"),
        ({"A_CEC2022_5_10.txt": "1 2"}, "unknown problem 'cec2022_f05'"),
        ({"A_5_10.mat": b"MATLAB 5.0 broken"}, "not a readable MATLAB file"),
        ({"a/A_5_10.txt": "1 2", "b/A_5_10.txt": "1 3"}, "is there twice, also in a/A_5_10.txt"),
        ({"results.txt": "1 2"}, "needs a name like Algorithm_function_D.txt"),
        ({"a.csv": "run,F1,F5\n1,2,3\n"}, "Say --numbering"),
        ({"a.csv": "function,mean,std\nF1,2,-3\n"}, "deviation of -3 is impossible"),
        ({"a.csv": "function,10,30\nF1,2,3\n"}, "must be runs"),
        ({"a.csv": "F,,A,,B\n,Mean,Best,Mean,Best\nF1,1,0,2,0\n"}, "each name above the first"),
        ({"A_CEC2013_5_10.txt": text(M14)}, "of CEC2013, whose functions delab does not have"),
        ({"a.csv": "Results on CEC 2021\nF,A\nF1,2\n"}, "of CEC2021"),
        ({"a.csv": "In 30 dimensions\nF,A\nF1,2\n"}, "the study has no cec2017_f01 at D = 30"),
        ({"a.csv": "F,n,A\nF1,30,2\n"}, "is the column n `D` or `runs`"),
        ({"a.csv": "Median (IQR)\nF,A\nF1,2.5 (0.5)\n"}, "speaks of medians"),
        ({"a.csv": ",Solver,F1\n0,A,2\n"}, "name the columns that say what a row is"),
    ],
    ids=range(22),
)
def test_what_is_unclear_or_impossible_stores_nothing(load, small, files, message):
    before = Path("results/results.db").read_bytes()
    assert message in load(files, status=2)
    assert Path("results/results.db").read_bytes() == before


def test_values_are_told_from_errors(load, small):
    load({"A_5_10.txt": "500 500.5"}, "--quantity", "value")
    assert errors() == {("A", "cec2017_f05", 10): [[0, 0.5]]}
    named = "algorithm,problem,run,error\nB,cec2017_f05,1,500\n"
    assert "they may be values" in load({"b.csv": named})


@pytest.mark.parametrize(
    "saved",
    [
        "run,F1,F5\n1,1.5,3\n2,2.5,4\n",
        "F01;f05\n1,5;3\n2,5;4\n",
        ",cec2017_f01,cec2017_f05\n0,1.5,3\n1,2.5,4\nMean,2,3.5\nBest,1.5,3\n",
        "Function,Run 1,Run 2,Mean\nF1,1.5,2.5,2\nF5,3,4,3.5\n",
        "func,D,run,error\n1,10,1,1.5\n1,10,2,2.5\n5,10,1,3\n5,10,2,4\n",
        "Function,run,PSO\nF1,1,1.5\nF1,2,2.5\nF5,1,3\nF5,2,4\n",
        ",F1,F5\n1,1.5,3\n2,2.5,4\nMean:,2,3.5\nSuccess rate,0,0\nSolved,0,0\n",
    ],
    ids=range(7),
)
def test_wide_tables_of_runs(load, small, saved):
    load({"PSO.csv": saved}, "--numbering", "1-30")
    expected = {"cec2017_f01": [[1.5, 2.5]], "cec2017_f05": [[3, 4]]}
    assert errors() == {("PSO", problem, 10): found for problem, found in expected.items()}


@pytest.mark.parametrize(
    ("file", "saved"),
    [
        ("A.csv", "D,run,F1\n30,1,2\n"),
        ("A_D30.csv", "run,F1\n1,2\n"),
        ("A.csv", "Errors at D = 30\nrun,F1\n1,2\n"),
        ("A.csv", "algorithm,problem,D,run,error\nA,F1,30,1,2\n"),
    ],
    ids=range(4),
)
def test_another_dimension_is_never_taken_for_the_studys(load, small, file, saved):
    assert "no runs like those of A on cec2017_f01 (D = 30)" in load(
        {file: saved}, "--evaluations", "300"
    )
    assert list(errors()) == [("A", "cec2017_f01", 30)]


def test_a_workbook_with_a_sheet_for_each_dimension(load):
    book = openpyxl.Workbook()
    for dim in (10, 20):
        sheet = book.create_sheet(f"{dim}D")
        for row in (["run", "F2"], [1, dim / 4]):
            sheet.append(row)
    book.save("A.xlsx")
    load({"A.xlsx": Path("A.xlsx").read_bytes()}, "--suite", "cec2022", "--evaluations", "1000")
    assert errors() == {("A", "cec2022_f02", 10): [[2.5]], ("A", "cec2022_f02", 20): [[5]]}


@pytest.mark.parametrize(
    "saved",
    [
        "F,A,B\nF1,1.5E+00 ± 2.5E-01 +,3.5 (0.5) −\nF5,4.5±1.5,5.5+/-2.5 ≈\n+/≈/−,1/0/0,0/1/1\n",
        "Func.,A,,B,\n,Mean,Std,Mean,Std\nF1,1.5,.25,3.5,.5\nF5,4.5,1.5,5.5,2.5\nRank,1,,2,\n",
        ",A,,B\nFunction,Mean,Std Dev,Mean,Std Dev\nF1,1.5,.25,3.5,.5\nF5,4.5,1.5,5.5,2.5\n",
        "F,,A,B\nF1,Mean,1.5,3.5\n,Std,.25,.5\n,Best,0,0\nF5,Mean,4.5,5.5\n,Std,1.5,2.5\n",
        "problem;A;A std;A mark;B;B std\nF1;1,5;0,25;tie;3,5;0,5\nF5;4,5;1,5;;5,5;2,5\n",
        "method,no.,best,mean,sd\nA,1,0,1.5,.25\nA,5,0,4.5,1.5\nB,1,0,3.5,.5\nB,5,0,5.5,2.5\n",
        "algorithm,,F1,F5\nA,mean,1.5,4.5\n,std,.25,1.5\nB,mean,3.5,5.5\n,std,.5,2.5\n",
        ",A,B\nF1,1.5±.25,3.5±.5\nF5,4.5±1.5,5.5±2.5\n",
        "F,A,Std,B,Std,p-value,h\nF1,1.5,.25,3.5,.5,.01,1\nF5,4.5,1.5,5.5,2.5,.3,0\n",
        "F,Method,Mean,SD,Wall\nF1,A,1.5,.25,9\n,B,3.5,.5,9\nF5,A,4.5,1.5,9\n,B,5.5,2.5,9\n",
        "F,D=10\n,A,B\nF1,1.5E + 00− (.25),35 × 10−1±.5\nF5,4.5±1.5,5.5±2.5\n",
        "F,Kind,A,B\nF1,easy,1.5±.25,3.5±.5\nF2,gone,1±1,1±1\nF5,hard,4.5±1.5,5.5±2.5\n",
        "Solver,F1,F5\nA,1.5±.25,4.5±1.5\nB,3.5±.5,5.5±2.5\nSum,5,10\n",
        "F,A,,,B\n,Mean,SD,Time (s),Mean,SD\nF1,1.5,.25,7,3.5,.5\nF5,4.5,1.5,7,5.5,2.5\n",
    ],
    ids=range(14),
)
def test_a_papers_table_in_its_usual_forms(load, small, saved):
    assert "4 means of A, B" in load({"t.csv": saved}, "--numbering", "1-30", "--runs", "51")
    assert means() == {
        ("A", "f01"): [1.5, 0.25, 51],
        ("A", "f05"): [4.5, 1.5, 51],
        ("B", "f01"): [3.5, 0.5, 51],
        ("B", "f05"): [5.5, 2.5, 51],
    }


def test_means_are_ranked_and_tested_only_as_far_as_they_allow(load, small, delab):
    table = (
        "Function,Good,Bare,Part\nF1,1.0E+00±1.0E-01,9E+30 (3),\nF5,1.0E+00±1.0E-01,9E+30 (3),2\n"
    )
    said = load({"t.csv": table}, "--numbering", "1-30", "--runs", "25", "--quantity", "error")
    assert "without deviations they are ranked, but not tested" in said
    assert "column 4 has no result" in said
    delab("report", "s")
    found = pd.read_csv("results/s/tables/quoted_ranking.csv", index_col="algorithm")
    assert found["mean rank"][["Good", "Bare"]].tolist() == [1, 4]
    assert np.isnan(found["mean rank"].Part)
    assert found["win/tie/loss"].Bare == "not testable"
    assert found["by means"][["Good", "Bare", "Part"]].tolist() == ["2/0/0", "0/0/2", "1/0/0"]
    marks = pd.read_csv("results/s/tables/quoted_means.csv")
    assert marks["Good mark"][1] == "better"
    assert set(pd.read_csv("results/s/tables/ranking.csv").algorithm) == {"de", "jade"}
    assert "imported means have no runs" in delab("export", "s").err


def test_iohs_own_folder(load, study):
    ioh = pytest.importorskip("ioh")
    study("name=s", "algorithm=de", "problem=bbob_f01", "problem.dim=2", "runs=2", "budget=50")
    logger, expected = ioh.logger.Analyzer(root=".", folder_name="log", algorithm_name="RS"), []
    for instance in (1, 1, 2):
        problem = ioh.get_problem(1, instance, 2)
        problem.attach_logger(logger)
        values = problem(np.random.default_rng(len(expected)).uniform(-5, 5, (80, 2)))
        expected.append(min(values[:50]) - problem.optimum.y)
        problem.reset()
    logger.close()
    assert "compared at the study's budget of 50" in load({"log/notes.md": ""})
    table = load_results("s").query("algorithm == 'RS' and evaluations == 50")
    assert table.error.tolist() == pytest.approx(expected[:2], abs=1e-9)
    assert [cell.stored_spec["options"]["instance"] for cell, _ in imports()] == [1, 2]
    next(Path("log").rglob("*.dat")).unlink()
    assert "which is not among the files" in load({"log/notes.md": ""}, status=2)


@pytest.mark.parametrize("form", ["parquet", "cec", "ioh"])
@pytest.mark.parametrize("problems", ["cec2017_f01,cec2017_f05", "cec2011_t02,yao_f01,m.py:gain"])
def test_each_of_our_exports_imports(study, delab, load, form, problems):
    Path("m.py").write_text("def gain(x):\n    return -float(x @ x)\n")
    own = ["problem.bounds=[[1,2]]", "problem.maximize=true"] if "gain" in problems else []
    protocol = "runs=3", "budget=400", "checkpoints=[100,200]"
    study("name=s", "algorithm=jade", f"problem={problems}", *own, *protocol)
    out = "out.parquet" if form == "parquet" else "out.zip"
    delab("export", "s", "--format", form, "--out", out)
    assert "warning" not in load({out: Path(out).read_bytes()})
    table = load_results("s").set_index("algorithm.label")[["problem", "evaluations", "value"]]
    ours, theirs = (
        table.loc[label].sort_values("problem", kind="stable") for label in table.index.unique()
    )
    assert theirs.index[0] == "jade (imported)"
    assert theirs.evaluations.tolist() == ours.evaluations.tolist()
    assert theirs.value.tolist() == pytest.approx(ours.value.tolist(), rel=1e-14)


def test_a_history_of_evaluations_imports_as_its_best_so_far(study, delab, load):
    Path("m.py").write_text("def gain(x):\n    return float(x[0])\n")
    own = (
        "problem=m.py:gain",
        "problem.bounds=[[1,2]]",
        "problem.maximize=true",
        "problem.parallel=true",
    )
    study("name=s", "algorithm=de", *own, "runs=2", "budget=9", "checkpoints=[3]")
    load({"h.csv": delab("export", "s", "--format", "evaluations").out})
    values = load_results("s").value.tolist()
    assert values[4:] == values[:4]


def test_a_zip_reads_like_its_folder(load, small):
    load({f"in/sub/A_{k}_10.txt": "3 2 1\n" for k in (1, 5)})
    expected = errors()
    shutil.make_archive("all", "zip", "in")
    with zipfile.ZipFile("all.zip", "a") as archive:
        archive.writestr("__MACOSX/sub/._A_1_10.txt", b"\0\5")
    assert "in place of 2 cells" in load({"all.zip": Path("all.zip").read_bytes()})
    assert errors() == expected


def ranked():
    return pd.read_csv("results/s/tables/ranking.csv", index_col="algorithm")["mean rank"]


def test_a_rival_with_few_problems_leaves_the_others_ranking_and_can_be_removed(small, delab):
    delab("report", "s")
    before = ranked()
    Path("GA_5_10.txt").write_text("1 2 3 4 5\n")
    assert "GA lacks 1 of the study's 2 problems" in delab("import", "s", "GA_5_10.txt").err
    assert ranked().dropna().equals(before)
    assert "Not ranked, for lack of some problems: GA" in Path("results/s/report.html").read_text()
    assert pd.read_csv("results/s/tables/winners.csv")["best mean"][1] == "GA"
    assert "unknown import 'de'" in delab("import", "s", "--remove", "de", status=2).err
    delab("import", "s", "--remove", "GA")
    assert ranked().equals(before)
    assert "GA" not in delab("export", "s").out


def test_an_import_meets_the_studys_budget_whenever_that_is_set(load, study, delab):
    load({"A_CEC2017_5_10.txt": text(M14)})
    for budget, mean in ((1000, M14[0].mean()), (2000, M14[1].mean()), (1500, None)):
        study("name=s", "algorithm=de", "problem=cec2017_f05", "runs=2", f"budget={budget}")
        delab("report", "s")
        found = pd.read_csv("results/s/tables/means.csv")
        assert (found.A[0] if "A" in found else None) == mean
    assert "no result at the budget: A" in Path("results/s/report.html").read_text()
    said = load({"A_CEC2017_5_10.txt": text(M14)})
    assert "no result at the study's budget of 1,500" in said
    assert "in place of 1 cell" in said


def test_pandas_description_of_runs_gives_their_mean(load, small):
    load({"A.csv": pd.DataFrame({"F1": [1.0, 2, 6]}).describe().to_csv()})
    assert means() == {("A", "f01"): [3, pytest.approx(7**0.5), None]}


def test_a_title_says_the_evaluations_or_is_said_to_be_ignored(load, small):
    said = load({"a.csv": "Table 3\nErrors at 100,000 FEs\nF,DE best,,B\nF1,2,7,3\n"})
    assert "the title 'Table 3'; the column 'number 3'" in said
    assert "DE best has no result at the study's budget" in said


def test_one_odd_cell_does_not_hide_that_a_table_holds_values(load):
    table = "F,A\nF1,300\nF2,405\nF3,600\nF4,807\nF10,2380\n"
    options = "--suite", "cec2022", "--dim", "10", "--evaluations", "100"
    assert "Say --quantity" in load({"a.csv": table}, *options, status=2)


def test_a_function_that_ioh_wraps_has_values(load):
    ioh = pytest.importorskip("ioh")
    problem = ioh.wrap_problem(lambda x: x[0] - 10, "mine", dimension=1)
    logger = ioh.logger.Analyzer(root=".", folder_name="log", algorithm_name="RS")
    problem.attach_logger(logger)
    problem([[3.0], [1.0], [2.0]])
    problem.reset()
    logger.close()
    assert "warning" not in load({"log/notes.md": ""})
    assert load_results("s").value.tolist() == [-9]


def test_a_printed_result_moves_only_to_one_that_prints_like_it():
    printed, ours = np.array([[1.23, 1.25, 9.0]]), np.array([1.2341, 1.2551])
    tied = printed_digits.snap_to_precise_results(
        printed, printed_digits.half_units(printed, 3), ours
    )
    assert tied.tolist() == [[1.2341, 1.25, 9.0]]


@pytest.mark.parametrize(
    ("form", "quantity", "bias"), [("{:.6g}", "error", 0), ("{:.3e}", "value", 2300)]
)
def test_a_rounded_copy_ties_with_its_original(study, delab, load, form, quantity, bias):
    study(
        "study=cec2022",
        "name=s",
        "algorithm=lshade",
        "problem=cec2022_f09",
        "problem.dim=10",
        "runs=8",
    )
    matrix = load_results("s").error.to_numpy().reshape(8, 16).T
    assert np.ptp(matrix[-1]) < 1e-8 < abs(matrix[-1, 0] - 229.284)
    load({"Copy_9_10.txt": text(matrix + bias, form=form)}, "--quantity", quantity)
    delab("report", "s")
    assert pd.read_csv("results/s/tables/tests.csv")["A12"].tolist() == [0.5]
    assert pd.read_csv("results/s/tables/score.csv")["sum of U"].tolist() == [32, 32]
