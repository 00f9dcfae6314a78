"""The competitions' protocols, scores and files."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

from experiments import load_results, studies
from experiments.analysis import competition_scores
from experiments.analysis.quoted import Mean, outcomes_against_reference, rank_means
from experiments.cli import file_commands
from experiments.common.competitions import COMPETITIONS
from experiments.planning.config.overrides import parse

INF = np.inf


def plan(*words):
    return studies.checked_plan(studies.request_for(parse(words), []))


def table(name, study):
    return pd.read_csv(f"results/{study}/tables/{name}.csv")


@pytest.mark.parametrize(
    ("name", "problems", "runs", "evaluations", "rows"),
    [
        ("cec2014", 120, 51, 30 * 51 * 1_900_000, 14),
        ("cec2017", 116, 51, 2_810_100_000, 14),
        ("cec2020", 30, 30, 10 * 30 * 14_000_000, 16),
        ("cec2022", 24, 30, 12 * 30 * 1_200_000, 16),
        *((f"cec{year}", 29, 25, 29 * 25 * 300_000, 1000) for year in (2024, 2025, 2026)),
    ],
)
def test_each_study_has_its_protocol(name, problems, runs, evaluations, rows):
    cells = plan(f"study={name}", "algorithm=de").cells
    assert (len(cells), {cell.runs for cell in cells}) == (problems, {runs})
    assert sum(cell.runs * cell.protocol.budget for cell in cells) == evaluations
    assert {len(cell.protocol.checkpoints) for cell in cells} == {rows}
    assert {cell.protocol.target for cell in cells} == {None if rows == 1000 else 1e-8}
    assert COMPETITIONS[name].departures([(cell, cell.runs) for cell in cells]) == []


@pytest.mark.parametrize(
    ("change", "departure"),
    [
        ("budget=5000", "another budget"),
        ("target=1e-3", "another rule for stopping"),
    ],
)
def test_a_departure_from_the_protocol_is_named(change, departure):
    cells = plan("study=cec2017", "algorithm=de", change).cells
    assert COMPETITIONS["cec2017"].departures([(cell, cell.runs) for cell in cells]) == [departure]


def test_cec2017s_checkpoints():
    expected = [1, 2, 3, 5, 10, 20, 30, 40, 50, 60, 70, 80, 90, 100]
    assert COMPETITIONS["cec2017"].checkpoints(10, 100_000) == [1000 * n for n in expected]


def test_cec2022s_checkpoints_and_seeds(delab):
    assert COMPETITIONS["cec2022"].checkpoints(10, 200_000)[:6] == [200, 316, 502, 796, 1261, 2000]
    assert COMPETITIONS["cec2022"].checkpoints(20, 10**6)[:3] == [125, 227, 414]
    found = plan("study=cec2022")
    assert found.jobs[found.cells[0].key].seed_of(0) == 128
    refused = delab("run", "study=cec2022", "problem=yao_f01", status=2)
    assert "only CEC2022 has official seeds" in refused.err
    assert "unknown competition" in delab("run", "study=cec2022", "competition=x", status=2).err


def test_the_score_of_2017():
    # SE = 0.1 * 10 + 0.2 * 1 = 1.2 and 0.1 * 2 + 0.2 * 2 = 0.6; SR = 0.4 and 0.5
    errors, ranks = competition_scores.score_2017(np.array([[10.0, 2], [1, 2]]), [10, 30])
    assert (errors.tolist(), ranks.tolist()) == (pytest.approx([25, 50]), pytest.approx([50, 40]))
    assert competition_scores.score_2017(np.array([[0.0, 1]]), [10])[0].tolist() == [50, 0]


def test_the_reports_example_of_a_u_score():
    order = np.array(list("prqqrpqprqpr"))
    places = [np.flatnonzero(order == name) + 1.0 for name in "pqr"]
    times = [np.where(own <= 5, 1000 * own, INF) for own in places]
    finals = [np.where(own <= 5, 0, own) for own in places]
    assert competition_scores.u_scores(times, finals).tolist() == [16, 18, 14]


def test_the_score_of_2024_races_to_the_mean_final_error():
    a, b = np.array([[9, 3, 3], [9, 9, 0.0]]), np.array([[2, 2, 2], [9, 9, 7.0]])
    # The target is 3. B's first run is there first, and A's second only at the end.
    assert competition_scores.u_2024([a, b]).tolist() == [3 + 2 - 3, 4 + 1 - 3]
    assert competition_scores.u_2024([a, np.array([[1, 1, 1], [INF] * 3])]).tolist() == [2, 2]


def test_the_target_of_2024_is_not_the_median_and_runs_that_reach_it_last_go_by_their_error():
    early, late, stuck = np.array([[[20, 20, 2]], [[90, 90, 1]], [[90, 90, 90.0]]])
    assert competition_scores.u_2024([early, late, stuck]).tolist() == [2, 1, 0]
    later = np.array([[90, 90, 2.0]])
    assert competition_scores.u_2024([later, late, stuck]).tolist() == [1, 2, 0]


def test_the_error_that_files_hold_for_a_solved_run_counts_as_none():
    assert (
        competition_scores.zero_small_errors(np.array([[1e-9, 1e-8, 1.1e-8]])) == 0
    ).tolist() == [[True, True, False]]


def test_the_score_of_2026_has_a_point_for_accuracy_and_one_for_speed():
    a, b = np.array([[9, 9, 1.0], [9, 4, 4]]), np.array([[4, 4, 4.0]])
    # a1 and a2 share 2 points. a1 - b: accuracy to a1, speed to b. a2 - b: a tie, speed to b.
    assert competition_scores.u_2026([a, b]).tolist() == [2 + 1 + 0.5, 1 + 1.5]


def test_quoted_means_tie_within_their_printed_digits():
    printed = Mean(100.0, 0.0, 51, rounding=0.5)
    means = {"printed": printed, "near": Mean(100.4, 1e-9, 51), "far": Mean(101, 1e-9, 51)}
    assert rank_means(means) == {"printed": 1.5, "near": 1.5, "far": 3}
    assert [
        outcomes_against_reference({"p": printed}, means[name], 1) for name in ("near", "far")
    ] == [
        {"p": 0},
        {"p": -1},
    ]
    assert (
        outcomes_against_reference({"p": Mean(1, 1, 4), "q": Mean(1, runs=51)}, means["far"], 2)
        == {}
    )
    close = Mean(1.0, 1.0, 25), Mean(1.6, 1.0, 25)  # p = 0.039
    assert [
        outcomes_against_reference({"p": close[1]}, close[0], family)["p"] for family in (1, 2)
    ] == [1, 0]


@pytest.fixture
def reimport(delab, monkeypatch):
    """Import a study's CEC export into the same study, and return the messages."""
    monkeypatch.setattr(file_commands, "_update_mlflow_or_warn", lambda *_: None)
    return lambda name, *options: delab("import", name, f"results/{name}/cec", *options).err


def test_cec2022_from_the_study_to_its_files_and_back(study, delab, reimport):
    cut = "problem=cec2022_f01,cec2022_f04", "problem.dim=10", "runs=5"
    study("study=cec2022", "algorithm=de,jade", *cut)
    said = delab("export", "cec2022", "--format", "cec").err
    assert "it has 2 of its 24 problems; 5 runs in place of 30" in said
    solved, unsolved = (np.loadtxt(f"results/cec2022/cec/jade_{k}_10.txt") for k in (1, 4))
    assert solved.shape == (17, 5)
    assert (solved[15] == 1e-8).all() and (solved[16] < 200_000).all()
    assert (unsolved[15] > 1).all() and (unsolved[16] == 200_000).all()
    assert "warning" not in reimport("cec2022")
    u = table("score", "cec2022").set_index("algorithm")["sum of U"]
    assert (u["jade"], u["de"]) == (u["jade (imported)"], u["de (imported)"])
    assert u.sum() == 2 * (20 * 21 / 2 - 4 * 15)
    page = Path("results/cec2022/report.html").read_text()
    assert "This is not the official protocol" in page and "Unconfirmed" in page
    quoted = table("quoted_means", "cec2022")
    assert quoted["NL-SHADE-LBC (as submitted, 2022)"][0] == 0


def test_cec2017_has_the_entrant_in_its_score_and_beside_our_implementation(study, delab):
    cut = "problem=cec2017_f01,cec2017_f05", "problem.dim=10"
    study("study=cec2017", "algorithm=jso,ode", *cut)
    delab("report", "cec2017")
    assert table("score", "cec2017").algorithm.tolist()[2:] == ["ode"]
    assert table("entrants_by_problem", "cec2017").verdict.tolist() == [
        "same for all methods",
        "agrees",
    ]
    delab("export", "cec2017", "--format", "cec")
    matrix = np.loadtxt("results/cec2017/cec/jso_1_10.txt")
    assert (matrix.shape, matrix[-1].any(), matrix[0].all()) == ((14, 51), False, True)


@pytest.mark.parametrize(
    ("year", "file"), [(2024, "de_F4_Min_EV.mat"), (2026, "de_CEC26_SOP_F4.txt")]
)
def test_since_2024_the_files_skip_f2_and_have_a_thousand_rows(study, delab, reimport, year, file):
    name = f"cec{year}"
    study(f"study={name}", "algorithm=de", "problem=cec2017_f05", "runs=3")
    delab("export", name, "--format", "cec")
    path = f"results/{name}/cec/{file}"
    matrix = loadmat(path)["Min_EV"] if year == 2024 else np.loadtxt(path)
    assert (matrix == load_results(name).error.to_numpy().reshape(3, 1000).T).all()
    reimport(name, "--numbering", "1-29")
    assert table("score", name)["sum of ranks"].tolist() == [1.5, 1.5]
    assert len(list(Path(f"results/{name}/tables").glob("statistics*.csv"))) == 20


def test_runs_without_their_stops_are_not_behind_those_with_them(study, delab, reimport):
    study("study=cec2022", "algorithm=jade", "problem=cec2022_f01", "problem.dim=10", "runs=5")
    delab("export", "cec2022", "--out", "long.csv")
    delab("import", "cec2022", "long.csv")
    assert table("score", "cec2022")["sum of U"].tolist() == [12.5, 12.5]
    assert "all go by their checkpoints" in Path("results/cec2022/report.html").read_text()
