"""Config input at its edges: file names, references that multiply, odd sweeps and long ranges."""

import json
from pathlib import Path

import pytest

from de_core.errors import InputError
from experiments.planning.config import reference_limits
from experiments.planning.config.overrides import parse
from experiments.planning.config.python_values import from_keywords

STUDY = "algorithm: de\nproblem: yao_f01\n"


def test_a_config_may_have_any_yaml_suffix(write, plan, planned):
    write(
        {
            "algorithm/mine.yml": "{name: de, F: 0.25}",
            "study/base.Yml": "{algorithm: mine, problem: yao_f01}",
            "study/s.YAML": "{defaults: [base], runs: 3}",
            "top.YML": f"{STUDY}runs: 4",
        }
    )
    for word in ("s", "s.YAML", "my/study/s.YAML", "my/study/s"):
        request, [cell] = plan(f"study={word}")
        assert (request.name, cell.runs, cell.stored_spec["settings"]["F"]) == ("s", 3, 0.25)
    assert planned("", "runs", config_name="top") == [4]
    assert planned("study=my/top.YML", "runs") == [4]


def test_a_file_is_not_taken_for_another_of_its_name(planned):
    Path("s.yaml").write_text(f"{STUDY}runs: 3")
    Path("s.yml").write_text(f"{STUDY}runs: 4")
    assert planned("study=s.yaml", "runs") == [3]
    with pytest.raises(InputError, match="rename one"):
        planned("study=s.yml", "runs")


@pytest.fixture
def low_limits(monkeypatch):
    for name, limit in {"REFERENCES": 50, "VALUES": 2000, "CHARACTERS": 50_000}.items():
        monkeypatch.setattr(reference_limits, f"MAX_{name}", limit)


def chain(combine, first="x", reference="${a%d}", levels=5):
    """Keys a0, a1 and so on, each of which refers three times to the one before."""
    return {"a0": first} | {f"a{i + 1}": combine([reference % i] * 3) for i in range(levels)}


@pytest.mark.parametrize(
    ("keys", "unit"),
    [
        (chain("".join), "uses"),
        (chain(list), "uses"),
        (chain(list, "${problem.dim}"), "uses"),
        (chain("".join, reference="${oc.select:a%d,none}"), "uses"),
        (chain("".join, reference="${${k%d}}") | {f"k{i}": f"a{i}" for i in range(5)}, "uses"),
        (chain("".join, "x" * 5000, levels=2), "characters"),
        (chain(list, [0] * 300, levels=2), "values"),
    ],
)
def test_references_that_multiply_are_refused(low_limits, write, plan, keys, unit):
    write({"study/s.yaml": json.dumps(keys)})
    with pytest.raises(InputError, match=f"references expand past the limit of [\\d,]+ {unit}"):
        plan("study=s algorithm=de problem=yao_f01")


def test_references_are_limited_in_overrides_and_in_cells_and_in_merges(low_limits, write, plan):
    in_cells = chain("".join, reference="${algorithm.a%d}")
    write(
        {
            "study/base.yaml": json.dumps(chain("".join)),
            "study/merged.yaml": "{defaults: [base], a5: 1, a4: 1, a3: 1}",
            "study/cells.yaml": json.dumps({"algorithm": in_cells, "name": "${algorithm.a5}"}),
        }
    )
    typed = " ".join(f"+{key}={value}" for key, value in chain("".join).items())
    for words in (typed, "study=merged", "study=cells"):
        with pytest.raises(InputError, match="references expand past"):
            plan(f"{words} algorithm=de problem=yao_f01")


def test_many_references_that_do_not_multiply_are_followed(low_limits, write, planned):
    write({"study/s.yaml": f"{STUDY}n: 50\nbudget: 60\ncheckpoints: {json.dumps(['${n}'] * 80)}"})
    assert planned("study=s", "checkpoints") == [[50, 60]]


def test_the_limit_on_references_holds_for_each_cell_apart(low_limits, plan):
    sweep = "seed=range(80) algorithm.pop_size=${problem.dim} name=n${algorithm.pop_size}"
    request, cells = plan(f"algorithm=de problem=yao_f01 problem.dim=5 {sweep}")
    assert (request.name, len(cells)) == ("n5", 80)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("range(0,1,0)", "a step other than 0"),
        ("int(range(0,1,0.1))", "a step other than 0"),
        ("range(0,nan)", "finite numbers"),
        ("shuffle(range(0,inf))", "finite numbers"),
        (f"shuffle(range(0,{10**30}))", "1 to 100,000 values"),
        ("range(1,0)", "1 to 100,000 values"),
        ("glob(*,exclude=[1])", "must be text"),
        pytest.param("9" * 5000, "too many digits", id="digits"),
        pytest.param("[" * 60 + "]" * 60, "20 levels", id="nesting"),
    ],
)
def test_an_odd_sweep_is_refused_with_its_cause(value, message):
    with pytest.raises(InputError, match=message):
        parse([f"algorithm={value}"])


def test_a_huge_range_from_python_is_refused():
    for key in ("seed", "algorithm.pop_size"):
        with pytest.raises(InputError, match="limit"):
            from_keywords({key: range(10**30)})
