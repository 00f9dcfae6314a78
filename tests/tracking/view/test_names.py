"""Users' names stay distinct in MLflow, whatever signs they hold."""

from pathlib import Path

import pytest
import yaml
from hypothesis import example, given, settings
from hypothesis import strategies as st

from tracking.view.names import distinct_names

NAMES = st.text("aé+*/_. \n`", max_size=3) | st.sampled_from(["a plus", "x" * 300, "x" * 301])


@settings(max_examples=300)
@given(st.sets(NAMES, max_size=12))
@example({"a+", "a*", "a plus", "a_", "a +"})
def test_any_names_become_distinct_names_that_mlflow_allows(names):
    from mlflow.utils.validation import _validate_metric_name

    found = distinct_names(sorted(names - {""}))
    assert len(set(found.values())) == len(found)
    for name in found.values():
        _validate_metric_name(f"{name}/log10 median error")


def test_only_names_that_would_clash_are_respelled():
    assert distinct_names(["f D=10", "V+", "V*", "V_"]) == {
        "f D=10": "f D_10",
        "V+": "V plus",
        "V*": "V asterisk",
        "V_": "V_",
    }


@pytest.mark.parametrize("destination", ["own", "sqlite"], indirect=True)
def test_variables_and_problems_that_differ_in_a_sign_stay_apart(study, destination, synchronizer):
    def run(labels):
        variables = {"V+": {"low": 1, "high": 1}, "V*": {"low": 2, "high": 2}}
        problems = [
            {"name": "f.py:f", "label": label, "variables": variables, "args": {"offset": offset}}
            for offset, label in enumerate(labels)
        ]
        Path("s.yaml").write_text(yaml.safe_dump({"algorithms": ["de"], "problems": problems}))
        study("study=s.yaml", "runs=1", "budget=5")
        synchronizer().update(final=True)

    Path("f.py").write_text("def f(offset, **values):\n    return offset + sum(values.values())\n")
    run(["C+"])
    run(["C+", "C#"])
    for run in [*destination.runs("s").values(), *destination.runs("s/runs").values()]:
        assert (run.data.params["best.V plus"], run.data.params["best.V asterisk"]) == (
            "1.0",
            "2.0",
        )
    assert destination.runs("s")["de on C+"].data.metrics["C plus/final mean value"] == 3
    metrics = destination.runs("s/comparison")["de"].data.metrics
    assert (metrics["C plus/mean value"], metrics["C number/mean value"]) == (3, 4)
