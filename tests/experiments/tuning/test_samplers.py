"""Which sampler a tuning uses, its conditions, and how a target ranks its trials."""

from pathlib import Path

import pytest
import yaml

from tracking.store import ResultsStore

BARE = (
    "name=t",
    "cluster=serial",
    "tracking=none",
    "report=false",
    "problem=yao_f01",
    "problem.dim=2",
)
SMALL = *BARE, "algorithm=de", "budget=300", "runs=2", "tune.check_runs=2", "tune.batch=4"
SPACE = "algorithm.F=interval(0.3,1)", "algorithm.pop_size=40,10,20"


def stored():
    with ResultsStore(Path("results")) as store:
        return store.study("t")


def tried():
    return [trial["settings"] for trial in stored().info["trials"]]


def test_a_stored_tuning_keeps_its_sampler_and_an_earlier_one_tpe(delab):
    delab("tune", *SMALL, *SPACE, "tune.trials=4")
    by_gp_de = tried()
    delab("tune", *SMALL, *SPACE, "tune.trials=4", "tune.sampler=tpe")
    by_tpe = tried()
    delab("tune", *SMALL, *SPACE, "tune.trials=6")
    assert tried()[:4] == by_tpe != by_gp_de

    with ResultsStore(Path("results"), create=True) as store:
        study = store.study("t")
        del study.info["tuning"]["sampler"], study.info["tuning"]["by_speed"]
        store.save_study(study)
    for _ in range(2):
        warned = delab("tune", *SMALL, *SPACE, "tune.trials=4", "target=1e-30").err
        assert tried() == by_tpe
        assert "an earlier delab began t" in warned


@pytest.mark.parametrize("sampler", ["gp_de", "tpe"])
def test_an_inactive_setting_keeps_its_default(delab, sampler):
    space = {
        "assist_rate": {"low": 0.1, "high": 0.5, "step": 0.1, "when": {"assist": "uniform"}},
        "assist": ["none", "uniform"],
        "F": {"low": 0.3, "high": 1},
    }
    Path("tune.yaml").write_text(yaml.safe_dump({"tune": {"space": space}}))
    delab(
        "tune", "tune=tune.yaml", *SMALL, "tune.trials=12", f"tune.sampler={sampler}", "report=true"
    )
    assert {(s["assist"], "assist_rate" in s) for s in tried()[1:]} == {
        ("none", False),
        ("uniform", True),
    }
    for cell in stored().cells:
        settings = cell.algorithm.settings
        assert settings["assist_rate"] in (
            [0.01] if settings["assist"] == "none" else [0.1, 0.2, 0.3, 0.4, 0.5]
        )
    assert "Parallel coordinates" in Path("results/t/report.html").read_text()


@pytest.mark.parametrize("options", [(), ("tune.race=true",), ("stop_at_target=false",)])
def test_of_settings_that_all_reach_the_target_the_fastest_wins(delab, options):
    protocol = "budget=20000", "target=1e-8", "runs=6", "tune.check_runs=8"
    output = delab("tune", *BARE, *protocol, *options, "algorithm=de", "algorithm.pop_size=60,20")
    assert "winner (pop_size=20) is better than the defaults" in " ".join(output.out.split())
    assert "every choice of settings has been tried" in output.err
    assert len(tried()) == 3
