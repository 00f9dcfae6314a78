"""Importing published results: column titles, stopped runs, the user's choices, and the limits."""

import io
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.io import savemat

from de_core.errors import InputError
from experiments.cli import file_commands
from experiments.common import sheets
from experiments.exchange.imports import files
from experiments.exchange.imports.guessing import matrix_files, table_search
from experiments.report.names import label_in_print
from tracking.store import ResultsStore

CEC2022 = "--suite", "cec2022", "--dim", "10", "--evaluations", "200000"


@pytest.fixture
def load(delab, monkeypatch):
    """Writes files and imports them, without the report that follows."""
    monkeypatch.setattr(file_commands, "_update_mlflow_or_warn", lambda *_: None)
    monkeypatch.setattr(file_commands, "write_report", lambda *_: None)

    def load(contents, *options, status=0):
        for path, content in contents.items():
            Path(path).parent.mkdir(parents=True, exist_ok=True)
            Path(path).write_bytes(content if isinstance(content, bytes) else content.encode())
        paths = dict.fromkeys(Path(path).parts[0] for path in contents)
        return delab("import", "s", *paths, *options, status=status).err

    return load


def imported():
    with ResultsStore(Path("results")) as store:
        return [(cell, store.runs(cell)) for cell in store.study("s").cells if cell.is_imported]


def results():
    """By label, function and dimension: each run's errors, or the mean and the deviation."""
    return {
        (cell.label, int(cell.stored_spec["problem"][-2:]), cell.stored_spec["dim"]): (
            [run.error.tolist() for run in runs] or (cell.summary["mean"], cell.summary["std"])
        )
        for cell, runs in imported()
    }


def text(rows, between=" "):
    return "".join(between.join(map(str, row)) + "\n" for row in rows)


def falling(rows):
    return [[row, 2 * row] for row in range(rows, 0, -1)]


def workbook(**rows_by_sheet):
    book = openpyxl.Workbook()
    for title, rows in rows_by_sheet.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


@pytest.mark.parametrize(
    "table",
    [
        "Function,Algorithm,Run,FinalError,FEterm\n1,A,1,0.5,200000\n1,A,2,2.5,200000\n",
        "Function,Run,FinalError,Restarts\n1,1,0.5,3\n1,2,2.5,4\n",
        "alg,fid,run,fbest,err,hit,time_sec\nA,1,0,300.5,0.5,0,7\nA,1,1,302.5,2.5,0,8\n",
        "Func ID,run_id,Best Fitness,Runtime (s)\n1,1,0.5,7\n1,2,2.5,8\n",
        "Function,Run,A,Iterations\n1,1,0.5,70\n1,2,2.5,80\n",
    ],
    ids=range(5),
)
def test_what_was_measured_is_no_algorithm(load, table):
    load({"A.CSV": table}, *CEC2022)
    assert results() == {("A", 1, 10): [[0.5], [2.5]]}


@pytest.mark.parametrize(
    "table",
    [
        "Algorithm,Function,D10_Best Fitness,D10_Mean Fitness,D10_Std Dev\nA,F1,0.5,2.5,1\n",
        "Function,Algorithm,Optimal value,A\nF1,Mean,300,2.5\nF1,Std,0,1\n",
        ",A,B\nBest,1,0\nMean rank,1,2\nF01,2.5 ± 1,nan ± nan\n",
        "func_id,A,B\n1.0,2.5 ± 1,NaN (NaN)\n",
        "FuncID,A mean,A std,B mean,B std\n1,2.5,1,nan,nan\n",
        "No.,Function No.,fmin,A\n7,1,300,2.5 ± 1\n",
        "F,A,Score\n1,2.5 ± 1,7\n",
    ],
    ids=range(7),
)
def test_means_under_common_titles_and_beside_missing_ones(load, table):
    load({"t.csv": table}, *CEC2022)
    assert results() == {("A", 1, 10): (2.5, 1)}


def test_titles_over_runs_are_said_to_be_taken_for_algorithms(load):
    said = load({"t.csv": "F,Run,Ende,Restarts\n1,1,2,3\n"}, *CEC2022)
    assert "taken for an algorithm: Ende, Restarts" in said


def test_a_mean_of_one_run_has_no_deviation(load):
    load({"t.csv": "F,A,B,B std\n1,2.5 ± nan,3.5,nan\n"}, *CEC2022)
    assert results() == {("A", 1, 10): (2.5, None), ("B", 1, 10): (3.5, None)}


def test_a_column_says_the_suite(load):
    load({"A.csv": "suite,F,dim,run,error\nCEC2020,1,10,1,2\n"}, "--evaluations", "9")
    assert imported()[0][0].stored_spec["problem"] == "cec2020_f01"


def test_an_unknown_result_column_is_asked_for(load):
    table = {"t.csv": "Function,Algorithm,Run,End gap,Restarts\n1,A,1,0.5,3\n1,B,1,2.5,4\n"}
    assert "--column 'error=End gap'" in load(table, *CEC2022, status=2)
    assert "the column 'Restarts'" in load(table, *CEC2022, "--column", "error=End gap")
    assert results() == {("A", 1, 10): [[0.5]], ("B", 1, 10): [[2.5]]}


@pytest.mark.parametrize(
    ("table", "columns", "expected"),
    [
        ("Title\nWer;Was;Ende\nA;1;300,5\nA;1;302\n", "algorithm=wer function=Was value=Ende", 0),
        ("1,A,0.5\n1,A,2\n", "function=#1 algorithm=#2 error=#3", 0),
        ("F,run,error,gap\n1,1,9,0.5\n1,2,9,2\n", "error=gap", 0),
        ("F,run,nfe,error\n1,1,200050,0.5\n1,2,1000,2\n", "ignore=nfe", 0),
        ("Task,Mean,mu,sigma\nF1,9,2.5,1\n", "function=Task mean=mu std=sigma", 1),
    ],
    ids=range(5),
)
def test_the_user_names_the_columns(load, table, columns, expected):
    load({"A.csv": table}, *CEC2022, *(f"--column={word}" for word in columns.split()))
    assert results() == {("A", 1, 10): [[[0.5], [2]], (2.5, 1)][expected]}


def test_the_user_names_a_sheet_and_its_range(load):
    rows = [["Notes"], [None, "F", "A", None, "F", "A"], [None, 1, 2.5, None, 1, 7], [None, 2, 9]]
    book = {"t.xlsx": workbook(Old=[["F", "A"], [1, 8]], Final=rows)}
    assert "--sheet Results --range B3:F20" in load(book, *CEC2022, status=2)
    load(book, *CEC2022, "--sheet", "final", "--range", "b2:C3")
    assert results() == {("A", 1, 10): (2.5, None)}


def test_a_range_leaves_out_a_matrixs_row_numbers(load):
    matrix = {"A_CEC2017_5_10.txt": text([[k, *row] for k, row in enumerate(falling(14))])}
    assert "--range" in load(matrix, status=2)
    load(matrix, "--range", "B:C")
    assert results() == {("A", 5, 10): np.transpose(falling(14)).tolist()}


def test_the_user_gives_the_pattern_of_the_names(load):
    entry = {"in/A/M-5-D-30.TXT": text(falling(14)), "in/A/N-5-D-30.txt": "1\n2\n"}
    suite = "--suite", "cec2017", "--numbering", "1-30"
    assert "--pattern 'M-{function}-D-{dim}.TXT'" in load(entry, *suite, status=2)
    assert "fits no file" in load(entry, *suite, "--pattern", "M_{function}.txt", status=2)
    said = load(entry, *suite, "--pattern", "M-{function}-D-{dim}.txt")
    assert "Ignored: the file in/A/N-5-D-30.txt" in said
    load(entry, *suite, "--pattern", "{algorithm}/*/M-{function}-D-{dim}.*")
    assert list(results()) == [("A", 5, 30), ("in", 5, 30)]


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--column=error", "ROLE=TITLE"),
        ("--column=eror=A", "Did you mean 'error'"),
        ("--column=error=B", "None of the first 100 lines has B"),
        ("--range=C3:A1", "two corners"),
        ("--pattern={name}.csv", "unknown field"),
        ("--target=nan", "at least 0"),
    ],
)
def test_a_bad_choice_is_refused(load, option, message):
    assert message in load({"t.csv": "F,A\n1,2\n"}, *CEC2022, option, status=2)


def test_a_whole_cec2020_entry(load):
    counts = [int(5 ** (k / 5 - 3) * 50_000 + 1e-6) for k in range(16)]
    with_counts = [["NFE", "Run1", "Run2"], *np.c_[counts, falling(16)].tolist()]
    entry = {f"CEC2020/A_2_{dim}.txt": text(falling(16)) for dim in (5, 10, 15, 20)}
    entry |= {"CEC2020/csv/A_2_5.csv": text(with_counts, ",")}
    said = load(entry | {"CEC2020/A_Table2_D05.csv": "Func.,Best,Mean,Std\n2,1,1.5,0.7,\n"})
    assert "which repeats" in said
    assert "the means in CEC2020/A_Table2_D05.csv" in said
    assert [cell.stored_spec["budget"] for cell, _ in imported()] == [
        50_000,
        10**6,
        3 * 10**6,
        10**7,
    ]
    assert imported()[0][0].stored_spec["checkpoints"] == counts


def test_f2_is_the_third_function_under_numbering_1_to_29(load):
    table = {"A.csv": "F,A\nF1,1\nF2,2\nF3,3\nF29,29\n"}
    load(table, "--suite", "cec2017", "--dim", "30", "--evaluations", "9", "--numbering", "1-29")
    assert {key[1]: mean for key, (mean, _) in results().items()} == {1: 1, 3: 2, 4: 3, 30: 29}


def test_runs_that_stopped_keep_their_result_at_later_checkpoints(load):
    rows = [(1, 1, 100, 5), (1, 1, 200, 4), (1, 1, 300, 3), (1, 2, 100, 6), (1, 2, 150, 1e-8)]
    rows += [(2, 1, 100, 7), (2, 1, 120, 0), (2, 2, 80, 0)]
    load({"A.csv": "F,run,FEs,error\n" + text(rows, ",")}, *CEC2022[:4])
    assert results() == {
        ("A", 1, 10): [[5, 4, 3], [6, 1e-8, 1e-8]],
        ("A", 2, 10): [[7, 0, 0], [0, 0, 0]],
    }
    assert [cell.stored_spec["checkpoints"] for cell, _ in imported()] == [[100, 200, 300]] * 2
    assert [run.reached for _, runs in imported() for run in runs] == [None, 150, 120, 80]


def test_final_values_of_stopped_runs_count_at_the_budget(load):
    table = {"A.csv": "F,run,evaluations,value\n1,1,900,300.000001\n1,2,700,300.000001\n"}
    assert "--target" in load(table, *CEC2022, status=2)
    load(table, *CEC2022, "--target", "1e-6")
    [(cell, runs)] = imported()
    assert cell.stored_spec["checkpoints"] == [200_000]
    assert [run.value.tolist() for run in runs] == [[300.000001]] * 2


STOPPED = [[5, 6], [1e-9, 4], *([None, 3] for _ in range(12))]


@pytest.mark.parametrize(
    "saved",
    [
        text(STOPPED).replace("None", "NaN"),
        text(STOPPED, ",").replace("None", ""),
        text(zip(*STOPPED, strict=True)).replace(" None", ""),
    ],
    ids=range(3),
)
def test_a_matrix_may_have_gaps_after_a_stop(load, saved):
    assert "worst" not in load({"A_CEC2017_5_10.txt": saved})
    assert results() == {("A", 5, 10): [[5] + [1e-9] * 13, [6, 4] + [3] * 12]}


def test_a_matrix_may_end_once_all_runs_are_solved(load):
    assert "first rows of 14 checkpoints" in load({"A_CEC2017_5_10.txt": "5 6\n0 4\n0 0\n"})
    assert results() == {("A", 5, 10): [[5] + [0] * 13, [6, 4] + [0] * 12]}


def test_a_gap_in_an_unsolved_run_is_not_filled(load):
    gaps = text(STOPPED, ",").replace("1e-09", "4.5")
    assert "line 3: it has 1" in load({"A_CEC2017_5_10.txt": gaps.replace("None", "")}, status=2)
    assert "worst" in load({"A_CEC2017_5_10.txt": gaps.replace("None", "nan")})
    assert results()["A", 5, 10][0][-1] == np.inf


def zipped(**members):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, member in members.items():
            archive.writestr(f"{name}.csv", member)
    return content.getvalue()


LONG = [["problem", "dim", "run", "error"], *(["yao_f01", 10, run, 1] for run in range(9))]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("t.csv", lambda: text(LONG, ",")),
        ("t.zip", lambda: zipped(t=text(LONG, ","))),
        ("t.xlsx", lambda: workbook(runs=LONG)),
        ("t.parquet", lambda: pd.DataFrame(LONG[1:], columns=LONG[0]).to_parquet()),
        ("t.parquet", lambda: pd.DataFrame([range(501)]).rename(columns=str).to_parquet()),
        ("A_5_10.txt", lambda: text(falling(14))),
    ],
    ids=range(6),
)
def test_a_table_past_the_limit_is_refused_before_a_row_is_read(load, monkeypatch, name, content):
    saved = content()
    monkeypatch.setattr(sheets, "MAX_ROWS", 8)
    monkeypatch.setattr(sheets, "_clean_lines", None)
    monkeypatch.setattr(table_search, "_read_rows", None)
    monkeypatch.setattr(matrix_files, "_split_text", None)
    assert "past the limit of 8 rows by 500 columns" in load({name: saved}, status=2)


def test_the_other_limits(load, monkeypatch):
    with pytest.raises(InputError, match="line 1 is past the limit"):
        next(sheets.read_text_sheet("," * 20_000, ",", Path("t.csv")).lines)
    monkeypatch.setattr(matrix_files, "MAX_BYTES", 1000)
    savemat(content := io.BytesIO(), {"data": np.zeros((14, 51))}, do_compression=True)
    assert "limit of 1,000 bytes" in load({"A_5_10.mat": content.getvalue()}, status=2)
    monkeypatch.setattr(files, "MAX_FILES", 2)
    assert "more files than" in load({"t.zip": zipped(a="", b="", c="")}, status=2)


@pytest.mark.parametrize("cell", ["1.5 ± 0.1", "1.5 (0.1)", "1.5+/-0.1"])
def test_a_table_without_a_header_keeps_its_first_row(load, cell):
    named = "--column", "function=#1", "--column", "mean=#2"
    load({"M.csv": f"F1,{cell}\nF2,2.5 ± 0.2\n"}, *CEC2022, *named)
    assert results() == {("M", 1, 10): (1.5, 0.1), ("M", 2, 10): (2.5, 0.2)}


@pytest.mark.parametrize(
    "table",
    [
        "function,seed,Residual\nF1,1,5\nF1,2,6\n",
        "function,rep,Residual\nF1,1,5\nF1,2,6\n",
        "function,Residual\nF1,5\nF1,6\n",
    ],
)
def test_an_unknown_title_over_runs_is_warned_of(load, table):
    assert "--column" in load({"t.csv": table}, *CEC2022)
    assert results() == {("Residual", 1, 10): [[5], [6]]}


def test_a_column_of_instances_keeps_them_apart(load):
    table = "function,instance,run,error\nbbob_f08,2,1,5\nbbob_f08,3,1,6\n"
    load({"t.csv": table}, "--dim", "2", "--evaluations", "100")
    assert [cell.stored_spec["options"]["instance"] for cell, _ in imported()] == [2, 3]


@pytest.mark.parametrize(
    ("table", "de", "jade"),
    [
        ("Function,DE,JADE,Gap\nF1,5,3,2\n", (5, None), (3, None)),
        ("Function,Fitness,DE,JADE\nF1,2,5,3\n", (5, None), (3, None)),
        ("Function,DE mean,DE std,JADE mean,Gap\nF1,5,1,3,2\n", (5, 1), (3, None)),
        ("Function,run,DE,JADE,Cost\nF1,1,5,3,2\n", [[5]], [[3]]),
    ],
    ids=range(4),
)
def test_a_measurement_beside_algorithms_does_not_displace_them(load, table, de, jade):
    assert "are taken for algorithms" in load({"a.csv": table}, *CEC2022)
    assert results() == {("DE", 1, 10): de, ("JADE", 1, 10): jade}


@pytest.mark.parametrize("title", ["FinalError", "Mean"])
def test_a_result_beside_other_numbers_is_warned_of(load, title):
    said = load({"A.csv": f"Function,Restarts,NP,{title}\nF1,5,3,2\n"}, *CEC2022)
    assert f"--column ignore={title}" in said
    assert results() == {("A", 1, 10): (2, None)}


def test_columns_of_text_do_not_displace_a_result(load):
    said = load({"A.csv": "Function,Kind,Group,Fitness\nF1,smooth,easy,2\n"}, *CEC2022)
    assert "--column" not in said
    assert results() == {("A", 1, 10): (2, None)}


@pytest.mark.parametrize(
    "titles",
    ["Mean Value,Std. Err.", "Mean Value,Std Error", "Mean,Std. Err.", "Mean,Standard Error"],
)
def test_a_standard_error_is_no_deviation(load, titles):
    options = () if "Value" in titles else ("--quantity", "value")
    load({"A.csv": f"Function,{titles}\nF1,302.5,1\n"}, *CEC2022, *options)
    assert results() == {("A", 1, 10): (2.5, None)}


@pytest.fixture
def cec2014(study):
    problems = "problem=cec2014_f01,cec2014_f05"
    study("name=s", "algorithm=de", problems, "problem.dim=10", "runs=1", "budget=100")


def test_an_unknown_suite_cell_is_not_the_studys_suite(load, cec2014):
    table = {"t.csv": "algorithm,suite,function,dim,run,evaluations,error\nA,PBO,5,10,1,1000,2\n"}
    assert "is of PBO" in load(table, status=2)
    assert not imported()


def test_an_unknown_suite_cell_leaves_a_new_study_its_own_names(load):
    said = load({"A.csv": "suite,function,run,error\nclassic,F5,1,2\n"}, *CEC2022[2:])
    assert "does not have the suite CLASSIC" in said
    assert imported()[0][0].stored_spec["problem"] == "F5"


def test_a_kind_of_function_is_no_suite(load, cec2014):
    load({"t.csv": "Suite,Function,A\nUnimodal,F1,1\nSimple multimodal,F5,2\n"})
    assert [cell.stored_spec["problem"] for cell, _ in imported()] == ["cec2014_f01", "cec2014_f05"]


@pytest.mark.parametrize(
    "table",
    [
        "Suite,Function,DE\nCEC2014,F1,1\n,F2,3\nCEC2022,F3,4\n,F4,5\nAverage rank,,1\n",
        "Suite,Function,DE\nCEC2014,,\n,F1,1\n,F2,3\nCEC2022,,\n,F3,4\n,F4,5\n",
        "Suite,Function,run,error\nCEC2014,F1,1,1\n,F2,1,3\nCEC2022,F3,1,4\n,F4,1,5\n",
    ],
    ids=range(3),
)
def test_merged_suite_cells_hold_for_the_rows_below(load, cec2014, table):
    load({"t.csv": table}, *CEC2022[2:])
    problems = [cell.stored_spec["problem"] for cell, _ in imported()]
    assert sorted(problems) == ["cec2014_f01", "cec2014_f02", "cec2022_f03", "cec2022_f04"]


def test_the_option_overrides_a_suite_with_a_warning(load):
    said = load({"t.csv": "Suite,F,A\nCEC2022,1,2\nPBO,2,3\n"}, *CEC2022)
    assert "functions of PBO are read as those of cec2022" in said


def test_an_instance_counts_only_where_the_problem_has_instances(load, cec2014):
    load({"t.csv": "algorithm,function,instance,run,error\nA,F1,1,1,2\n"})
    load({"t.csv": "algorithm,function,instance,run,FEs,error\nA,F5,1,1,100,3\n"})
    assert results() == {("A", 1, 10): [[2]], ("A", 5, 10): [[3]]}
    assert [cell.problem_label for cell, _ in imported()] == ["cec2014_f01", "cec2014_f05"]


def test_instances_of_a_problem_that_has_none_are_asked_about(load):
    table = {"A.csv": "function,iid,run,error\nF1,1,1,2\nF1,2,2,3\n"}
    assert "--column problem.instance=TITLE" in load(table, *CEC2022, status=2)
    load(table, *CEC2022, "--column", "ignore=iid")
    assert results() == {("A", 1, 10): [[2], [3]]}


def test_merged_instance_cells_hold_for_the_rows_below(load):
    table = "instance,function,A\n2,bbob_f01,5\n,bbob_f02,6\n"
    load({"t.csv": table}, "--dim", "2", "--evaluations", "100")
    assert [cell.stored_spec["options"].get("instance") for cell, _ in imported()] == [2, 2]


@pytest.mark.parametrize(
    ("table", "means"),
    [
        ("No,Prob,DE\n1,0.5,5\n", {"DE": 5}),
        ("No,Prob,DE\n7,F1,5\n", {"DE": 5}),
        ("Function,DE,REP\nF1,5,3\n", {"DE": 5, "REP": 3}),
    ],
    ids=range(3),
)
def test_a_title_that_may_mean_something_else(load, table, means):
    load({"t.csv": table}, *CEC2022)
    assert results() == {(label, 1, 10): (mean, None) for label, mean in means.items()}


@pytest.mark.parametrize("name", ["jSO_D30", "jSO_Table2_D30"])
def test_means_without_runs_are_kept_beside_matrices(load, name):
    entry = {"in/jSO_1_10.txt": text(falling(14)), f"in/{name}.csv": "300000 FEs\nF,Mean\n1,7\n"}
    entry |= {"in/jSO_D10.csv": "100000 FEs\nF,Mean\n1,1.5\n30,8\n"}
    assert "the means in in/jSO_D10.csv" in load(entry, "--suite", "cec2017")
    assert results() == {
        ("jSO", 1, 10): np.transpose(falling(14)).tolist(),
        ("jSO", 30, 10): (8, None),
        ("jSO", 1, 30): (7, None),
    }


def test_means_of_other_algorithms_are_kept_beside_matrices(load, cec2014):
    entry = {"in/DE_1_10.txt": text(falling(14)), "in/t.csv": "F,DE best,DE rand\n1,7,8\n"}
    entry |= {"in/DE_bin.csv": "F,Mean\n1,9\n", "in/DE_summary.csv": "F,Mean\n1,1.5\n"}
    assert "the means in in/DE_summary.csv" in load(entry)
    assert {label for label, _, _ in results()} == {"DE", "DE best", "DE rand", "DE_bin"}


def test_means_without_a_budget_do_not_stop_an_entrys_import(load):
    entry = {"in/jSO_1_10.txt": text(falling(14)), "in/jSO_D30.csv": "F,Mean\n1,7\n"}
    assert "no cec2014_f01 at D = 30 to take the budget" in load(entry, "--suite", "cec2014")
    assert list(results()) == [("jSO", 1, 10)]


@pytest.mark.parametrize("stops", [[300], [300, 300]])
def test_a_solved_function_has_the_budget_of_a_table_of_stops(load, stops):
    rows = [(1, 1, 500, 0), (1, 2, 700, 0), (2, 1, 1000, 4)]
    rows += [(3, run, stop, 0) for run, stop in enumerate(stops)]
    said = load({"A.csv": "F,run,FEs,error\n" + text(rows, ",")}, *CEC2022[:4])
    assert [cell.stored_spec["budget"] for cell, _ in imported()] == [1000] * 3
    assert "--evaluations" not in said


@pytest.mark.parametrize(
    ("rows", "is_doubtful"),
    [
        ("3,1,300,0\n", True),
        ("3,1,200,0\n3,2,300,0\n", True),
        ("3,1,300,0\n3,2,300,0\n4,1,1000,4\n", True),
        ("3,1,200,0\n3,2,300,0\n4,1,1000,4\n5,1,2000,4\n", True),
        ("3,1,300,0\n3,2,300,0\n", True),
        ("3,1,300,0\n4,1,300,4\n", False),
    ],
    ids=range(6),
)
def test_a_solved_functions_budget_is_warned_of_if_it_may_be_a_stop(load, rows, is_doubtful):
    said = load({"A.csv": "F,run,FEs,error\n" + rows}, *CEC2022[:4])
    assert imported()[0][0].stored_spec["budget"] == 300
    assert ("300 evaluations are taken for the budget" in said) == is_doubtful


@pytest.mark.parametrize("kind", ["txt", "mat"])
@pytest.mark.parametrize("infinity", [np.inf, -np.inf])
def test_inf_after_a_solved_checkpoint_is_no_stop(load, kind, infinity):
    rows = [[9, 9], [0, 7], [infinity, 3]]
    savemat(content := io.BytesIO(), {"data": rows})
    saved = text(rows) if kind == "txt" else content.getvalue()
    assert "worst" in load({f"A_CEC2017_5_10.{kind}": saved}, "--evaluations", "10,20,30")
    assert results() == {("A", 5, 10): [[9, 0, np.inf], [9, 7, 3]]}


@pytest.mark.parametrize(
    ("table", "is_of_layout"),
    [
        ("F,A\n1,2,3\n", True),
        ("F,run,error\n1,1,see --help\n", True),
        ("F,run,error\n1,1,2\n1,1,3\n", True),
        ("F;run;error\n1;1;2,5\n1;2;2.5\n", False),
        ("F,run,error,feasible,violation\n1,1,2,true,5\n", False),
    ],
    ids=range(5),
)
def test_only_a_fault_of_layout_gets_advice_on_columns(load, table, is_of_layout):
    assert ("Name the columns" in load({"t.csv": table}, *CEC2022, status=2)) == is_of_layout


def test_an_import_that_is_marked_twice_is_replaced_printed_and_removed(load, delab, cec2014):
    with ResultsStore(Path("results"), create=True) as store:
        study = store.study("s")
        study.cells[1].label = "de (imported)"
        store.save_study(study)
    for mean in (2, 3):
        load({"t.csv": f"F,de\n1,{mean}\n"})
    assert results() == {("de (imported) (imported)", 1, 10): (3, None)}
    assert label_in_print(imported()[0][0]) == "DE (imported) (imported)"
    delab("import", "s", "--remove", "de")
    assert not imported()


@pytest.mark.parametrize(
    ("table", "std"),
    [
        ("Function,Mean,Std. Error\nF1,5,1\n", None),
        ("Function,Mean,Std. Dev.,Std. Error\nF1,5,3,1\n", 3),
        ("Function,DE Mean,DE Std. Err.\nF1,5,1\n", None),
        ("Function,DE Mean,DE SE\nF1,5,1\n", None),
        ("Function,DE,\n,Mean,Std. Err.\nF1,5,1\n", None),
        ("Function,Stat,DE\nF1,Mean,5\n,Std. Err.,1\n", None),
        ("Function,Stat,DE\nF1,Mean,5\n,Std. Error,1\n", None),
        ("Function,Stat,DE\nF1,Mean Error,5\n,Std Error,3\n", 3),
        ("function,mean_error,std_error\nF1,5,3\n", 3),
    ],
    ids=range(9),
)
def test_standard_errors_are_ignored_in_every_layout(load, table, std):
    load({"DE.csv": table}, *CEC2022)
    assert results() == {("DE", 1, 10): (5, std)}


@pytest.mark.parametrize(
    ("table", "advice"),
    [
        ("Function,DE Mean,JADE Mean,Mean Gap\nF1,5,3,2\n", "--column 'ignore=Mean Gap'"),
        ("No,Prob,Run,Error\n1,9,1,1\n2,9,2,2\n", "--column function=Prob"),
        ("Function,run,DE,JADE,Gap\nF1,1,5,3,2\n", "--column error=Gap"),
    ],
    ids=range(3),
)
def test_a_doubtful_title_gets_one_warning(load, table, advice):
    said = load({"t.csv": table}, *CEC2022)
    assert advice in said
    assert said.count("--column") == 1


def test_rep_is_the_run_if_all_titles_are_in_capitals(load):
    load({"A.csv": "FUNC,REP,FITNESS\n1,1,5\n1,2,6\n"}, *CEC2022)
    assert results() == {("A", 1, 10): [[5], [6]]}


def test_an_import_does_not_take_the_marked_label_of_another(load, delab):
    for label, mean in (("X (imported)", 1), ("X", 2)):
        load({"t.csv": f"F,{label}\n1,{mean}\n"}, *CEC2022)
    delab("import", "s", "--remove", "X")
    assert results() == {("X (imported)", 1, 10): (1, None)}


@pytest.mark.parametrize(("mean", "status"), [("8.1", 0), ("8.3", 2)])
def test_an_entrys_tables_may_repeat_a_mean(load, cec2014, mean, status):
    entry = {"in/A_1_10.txt": text(falling(14)), "in/A_Table2.csv": "F,Mean\n5,8.12\n"}
    said = load(entry | {"in/A_summary.csv": f"F,Mean\n5,{mean}\n"}, status=status)
    assert ("is there twice" if status else "which repeats") in said
