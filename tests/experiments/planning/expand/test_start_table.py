"""`start_from`: tables as people and spreadsheets save them."""

from pathlib import Path

import pandas as pd
import pytest

from de_core import InputError
from de_core.optimize.arguments import problem_spec
from de_core.optimize.metadata import ProblemMetadata
from experiments.planning.expand.start_table import read_start_table

VARIABLES = {
    "width": {"low": 0.1, "high": 5},
    "n": {"low": 1, "high": 9, "integer": True},
    "kind": ["chêne", "-ash", True, None],
}
SPACE = problem_spec(ProblemMetadata(), None, VARIABLES).space
TABLE = "width,n,kind,mass,stress\n1.5,2,chêne,0.25,-3e-5\n4,9,'-ash,12,7\n2,1,TRUE,1,2\n2,1,,3,4\n"
ROWS = [
    ([1.5, 2, 0], {"mass": 0.25, "stress": -3e-5}),
    ([4, 9, 1], {"mass": 12, "stress": 7}),
    ([2, 1, 2], {"mass": 1, "stress": 2}),
    ([2, 1, 3], {"mass": 3, "stress": 4}),
]


def read(content=None, name="t.csv"):
    if content is not None:
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read_start_table(Path(name), "beam", SPACE, ["mass", "stress"])


@pytest.mark.parametrize(
    "content",
    [
        TABLE,
        TABLE.replace("\n", "\r\n").encode("utf-8-sig"),
        TABLE.replace(",", "\t").encode("utf-16"),
        ("sep=;\n" + TABLE.replace(",", ";").replace(".", ",")).encode("cp1252"),
        "Tests of March\n\n" + TABLE.replace(",", " , ").replace("width", "Width") + ",,,,\n\n",
        TABLE.replace("width", "x.width").replace("mass", "value").replace("str", "constraint.str"),
        TABLE.replace("\n4,", "\nwidth,n,kind,mass,stress\n# second day\n4,"),
    ],
)
def test_a_text_table_is_read_however_it_was_saved(content):
    assert read(content) == ROWS


def test_a_workbook_and_a_parquet_file_are_read():
    frame = pd.DataFrame({"n": [2], "kind": ["chêne"], "width": 1.5, "stress": -3e-5, "mass": 0.25})
    frame.to_excel("t.xlsx")
    frame.to_parquet("t.parquet")
    assert read(name="t.xlsx") == read(name="t.parquet") == ROWS[:1]


def test_rows_that_no_run_can_use_are_counted_in_a_warning(capsys):
    unusable = "9,1,,1,1\n1,1,elm,1,1\n1,1,,#N/A,1\n1,1,,1\n1,1,,nan,1\n"
    rounded = "5.000000000000001,1,,1,1\n"
    assert read(TABLE + unusable + rounded) == [*ROWS, ([5, 1, 3], {"mass": 1, "stress": 1})]
    warnings = capsys.readouterr().err
    assert "3 rows without a value" in warnings and "2 rows outside" in warnings
    assert "The first is t.csv, line 6." in warnings


def test_a_choice_may_be_typed_in_another_case():
    assert read(TABLE.replace("chêne", "Chêne")) == ROWS


def test_an_export_of_several_problems_gives_only_this_one():
    lines = zip(["problem", "beam", "other", "other", "other"], TABLE.splitlines(), strict=True)
    assert read("\n".join(map(",".join, lines))) == ROWS[:1]


HEADER = "width,n,kind,mass,stress"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "needs a column for width, n, kind, mass, stress"),
        (TABLE.replace("stress", "strain"), "a column for stress. It has width, n, kind, mass"),
        (f"{HEADER}\n", "has no row"),
        (f"{HEADER},mass\n1,1,,1,1,2", "two columns named mass"),
        (f"{HEADER}\n1,1,,heavy,1", "line 2: mass must be a number, not 'heavy'"),
        (f"{HEADER}\n1,1.5,,1,1", "line 2: n must be a whole number"),
        (f"{HEADER}\n1,5,1,,1,1", "line 2 has more fields"),
        (f'{HEADER}\n1,1,,"1,234",1', "a decimal or a thousands mark"),
        (f'{HEADER}\n1.5,1,,"1,5",1', "marks are mixed"),
        (f"{HEADER},problem.args\n1,1,,1,1,a\n2,1,,1,1,b", "differ in problem.args"),
        (f"{HEADER},problem\n1,1,,1,1,a\n2,1,,1,1,b", "has several problems"),
        (b"\x00\x01\x02" * 9, "not a text file|needs a column"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(content, message):
    with pytest.raises(InputError, match=message):
        read(content)
