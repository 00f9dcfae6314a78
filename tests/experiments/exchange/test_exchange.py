"""Exporting a study in each format, and importing long tables such as delab's own."""

import os
import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from experiments import load_results
from experiments.cli import file_commands

CLEAN = """algorithm,problem,dim,run,evaluations,value
Rival,cec2005_f01,10,1,500,-449.5
Rival,cec2005_f01,10,1,1500,-449.999
Rival,cec2005_f01,10,2,500,1234.25
Rival,cec2005_f01,10,2,1500,0.001
"""


@pytest.fixture(autouse=True)
def small_study(study, monkeypatch):
    study(
        "name=s",
        "algorithm=de,jade",
        "problem=cec2005_f01,cec2005_f09",
        "runs=3",
        "budget=1500",
        "checkpoints=[500]",
    )
    monkeypatch.setattr(file_commands, "_update_mlflow_or_warn", lambda *_: None)


@pytest.fixture
def load(delab, monkeypatch):
    """Imports a file, without the report that follows."""
    monkeypatch.setattr(file_commands, "write_report", lambda *_: None)

    def load(content, *options, name="s", status=0):
        Path("in.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return delab("import", name, "in.csv", *options, status=status).err

    return load


def test_parquet_holds_the_csv(delab):
    delab("export", "s", "--format", "parquet")
    delab("export", "s", "--out", "all.csv")
    frame, text = (
        pd.read_parquet("results/s/results.parquet"),
        pd.read_csv("all.csv", converters={"error": float}),
    )
    assert list(frame.columns) == list(text.columns)
    assert frame.error.tolist() == text.error.tolist() == load_results("s").error.tolist()
    assert "will not overwrite" in delab("export", "s", "--out", "results/results.db", status=2).err


def test_iohinspector_loads_the_export(delab):
    iohinspector = pytest.importorskip("iohinspector")
    delab("export", "s", "--format", "ioh", "--out", "ioh")
    manager = iohinspector.DataManager()
    manager.add_folder("ioh")
    data = manager.load(monotonic=False, include_meta_data=True).to_pandas()
    finals = data.groupby(["algorithm_name", "function_id", "data_id"]).raw_y.min()
    assert sorted(finals) == sorted(load_results("s").query("evaluations == 1500").error)
    assert set(data.function_id) == {1, 9}


def test_cec_matrices_have_a_row_per_checkpoint_and_a_column_per_run(delab):
    delab("export", "s", "--format", "cec")
    errors = load_results("s").query("algorithm == 'jade' and problem == 'cec2005_f09'").error
    assert (np.loadtxt("results/s/cec/jade_9_10.txt") == errors.to_numpy().reshape(3, 2).T).all()
    delab("export", "s", "--format", "cec", "--out", "all.zip")
    assert len(zipfile.ZipFile("all.zip").namelist()) == 4


def test_our_own_export_imports_unchanged(delab, study, load):
    study(
        "name=t",
        "algorithm=sacdehas",
        "algorithm.label==x",
        "algorithm.p_ac=1e-5,0.1",
        "problem=cec2011_t06,cec2005_f04",
        "problem.noise=true,false",
        "budget=3,40",
        "seed=0,1",
        "runs=2",
    )
    for name in ("s", "t"):
        load(original := delab("export", name).out, name=f"copy of {name}")
        assert delab("export", f"copy of {name}").out == original
    load(delab("export", "s").out)
    assert set(load_results("s")["algorithm.label"]) == {
        "de",
        "jade",
        "de (imported)",
        "jade (imported)",
    }


def test_imported_runs_join_the_tables_and_tests_and_stay(delab, study):
    Path("in.csv").write_text(CLEAN)
    for _ in range(2):
        delab("import", "s", "in.csv")
    study(
        "name=s",
        "algorithm=de",
        "problem=cec2005_f01",
        "runs=3",
        "budget=1500",
        "checkpoints=[500]",
    )
    assert load_results("s").query("algorithm == 'Rival'").error.tolist() == pytest.approx(
        [0.5, 0.001, 1684.25, 450.001]
    )
    assert re.search(
        r"cec2005_f01,Rival,1.0,1.0,,,,0\.5", Path("results/s/tables/tests.csv").read_text()
    )
    means = pd.read_csv("results/s/tables/means.csv", index_col="problem")
    assert means.Rival["cec2005_f01"] == pytest.approx((0.001 + 450.001) / 2)
    assert ">Rival<" in Path("results/s/report.html").read_text()


def semicolons(text):
    return text.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        ("Résultats, série 1\n\n" + CLEAN).replace("\n", "\r\n").encode("cp1252"),
        semicolons(CLEAN),
        "sep=;\n" + semicolons(CLEAN).replace("1234,25", "1.234,25").replace("1500", "1.500"),
        CLEAN.replace("1234.25", '"1,234.25"').replace("0.001", "1E-3").replace("1500", "1.5E+03"),
        CLEAN.replace("algorithm,problem,dim", " Algorithm , PROBLEM,Dim ").replace("cec", " CEC"),
        CLEAN.replace("\n", ",\n,,,\n\n").replace("-", "−"),
        CLEAN.replace(",dim", "").replace(",10,", ","),
    ],
    ids=range(9),
)
def test_files_as_people_save_them_give_the_clean_result(load, delab, saved):
    load(CLEAN)
    expected = delab("export", "s").out
    assert "in place of 1 cell" in load(saved)
    assert delab("export", "s").out == expected


def test_a_workbook(load, delab):
    load(CLEAN)
    expected, book = delab("export", "s").out, openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("runs")
    for row in [["My results"], [], *(line.split(",") for line in CLEAN.splitlines())]:
        sheet.append([None, *(float(cell) if cell[0] in "-015" else cell for cell in row)])
    book.save("in.xlsx")
    assert "in place of 1 cell" in load(Path("in.xlsx").read_bytes())
    assert delab("export", "s").out == expected


@pytest.mark.parametrize(
    ("saved", "message"),
    [
        (CLEAN.replace("0.001", "abc"), "line 5: the value 'abc' is not a number"),
        (CLEAN.replace("0.001", ""), "line 5: the value is missing"),
        (CLEAN.replace("0.001", "0,001"), "line 5: it has 7 fields"),
        (CLEAN.replace("0.001", '"0,001"'), "decimal marks are mixed"),
        (
            "algorithm;problem;run;value\nR;cec2005_f01;1;1.234\n",
            "line 2: 1.234 may hold a decimal or a thousands",
        ),
        (CLEAN.replace("1500", "1.500"), "line 3: write the evaluations 1.500 without a mark"),
        (CLEAN.replace("Rival", "Rivál").encode("cp1252"), "line 2: the file is not UTF-8"),
        (
            CLEAN.replace("2,500", "1,500"),
            "line 4: run 1 of this algorithm and problem appears twice",
        ),
        (CLEAN.replace("2,500", "2,501"), "do not all have the same evaluations"),
        (CLEAN.replace("_f01", "_f1"), "Did you mean 'cec2005_f01'"),
        (CLEAN.replace("dim", "value"), "appears twice"),
        ("", "has no results"),
        (b"PK\x03\x04 broken", "not a readable xlsx"),
    ],
    ids=range(13),
)
def test_a_failed_import_names_the_cause_and_stores_nothing(load, saved, message):
    before = Path("results/results.db").read_bytes()
    assert message in load(saved, status=2)
    assert Path("results/results.db").read_bytes() == before


def test_accents_have_one_spelling_and_survive_an_ascii_locale(load, start):
    load(CLEAN.replace("Rival", "Rive\u0301l", 1).replace("Rival", "Rivél"))
    plain = os.environ | {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    assert start("export", "s", env=plain).ends().count("Rivél") == 4
    assert "Riv\\xe9l" in start("status", "s", env=plain).ends()


def test_options_settle_what_is_ambiguous(load):
    load(
        "algorithm;problem;run;value\nRivál;cec2005_f01;1;1.234\n".encode("cp1252"),
        "--encoding",
        "cp1252",
        "--decimal",
        ",",
    )
    assert load_results("s").iloc[-1][["algorithm", "evaluations", "value"]].tolist() == [
        "Rivál",
        1500,
        1234,
    ]
