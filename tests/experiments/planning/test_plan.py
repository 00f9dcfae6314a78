import hashlib
import json
import re
import shlex
from pathlib import Path

import pytest
import yaml

from de_core import list_algorithms
from de_core.algorithms import get_algorithm
from experiments import studies
from experiments.planning.config.loader import ConfigLoader
from experiments.planning.config.overrides import parse


def cells(*overrides, folder=None):
    request = studies.request_for(parse(overrides), [Path(folder)] if folder else [])
    return studies.checked_plan(request).cells


def write(name, text, encoding="utf-8"):
    path = Path("my", name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode(encoding))


@pytest.mark.parametrize("name", list_algorithms())
def test_each_algorithms_config_holds_its_defaults(name):
    assert (
        ConfigLoader().load_option("algorithm", name)
        == {"name": name} | get_algorithm(name).defaults()
    )


def test_the_sweep_is_the_papers():
    found = cells("study=pac_sweep")
    sizes = {
        cell.stored_spec["problem"]: cell.stored_spec["settings"]["pop_size"] for cell in found
    }
    assert list(sizes.values()) == [50, 250, 10, 10, 100, 80, 150, 80, 150, 150]
    assert (len(found), {cell.runs for cell in found}) == (90, {25})
    assert found[0].stored_spec["checkpoints"] == [50_000, 100_000, 150_000]
    assert {c.key for c in cells("study=quickstart")} < {c.key for c in found}


def test_a_setting_applies_to_the_swept_algorithms_that_have_it():
    found = cells(
        "algorithm=jde,sacdehas", "problem=yao_f01", "algorithm.p_ac=1e-3,0.1", "budget=1.5e5"
    )
    assert [c.variant for c in found] == ["jde", "sacdehas p_ac=0.001", "sacdehas p_ac=0.1"]
    assert found[0].stored_spec["budget"] == 150_000


def test_globs_ranges_suites_and_dimensions():
    found = cells("algorithm=glob(cde*)", "problem=glob(cec2005_f0*)", "problem.dim=10,30")
    assert len(found) == 3 * 9 * 2
    assert found[1].problem_label == "cec2005_f01 D=30"
    assert found[1].stored_spec["budget"] == 300_000
    found = cells("algorithm=de", "problem=yao_f01", "algorithm.F=range(0.1,0.35,0.1)")
    assert [c.swept_settings["F"] for c in found] == [0.1, 0.2, 0.3]
    dims = [
        c.stored_spec["dim"]
        for c in cells("algorithm=de", "problem=cec2011_t01,yao", "problem.dim=4")
    ]
    assert dims == [6] + [4] * 13


def test_overrides_cut_a_study_down_and_keep_what_it_says_per_problem():
    found = cells("study=hspeade", "problem=cec2005_f03", "problem.dim=50", "algorithm=jade,EPDE1")
    assert [(c.label, c.stored_spec["budget"]) for c in found] == [
        ("JADE", 500_000),
        ("EPDE1", 500_000),
    ]
    found = cells(
        "study=sacdehas", "problem=cec2011_t05", "algorithm.strategy=best/1", "budget=60000"
    )
    assert [c.label for c in found] == ["SaCDEhaS", "SaDE"]
    assert found[0].stored_spec["settings"]["p_ac"] == 1e-3
    assert found[0].stored_spec["checkpoints"] == [50_000, 60_000]
    assert {
        c.stored_spec["settings"]["pop_size"]
        for c in cells("study=pac_sweep", "algorithm.pop_size=9")
    } == {9}
    assert len({cell.variant for cell in cells("study=sacdehas")}) == 4


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("algorithm=sacdehass", "unknown algorithm 'sacdehass'. Did you mean 'sacdehas'"),
        ("problem=cec2011_t08", "unknown problem 'cec2011_t08'. Did you mean"),
        ("study=pac_swep", "Did you mean 'pac_sweep'"),
        ("budgt=5", "Did you mean 'budget'"),
        ("+algorithm.pac=0.1", "Did you mean 'p_ac'"),
        ("problem.dims=3", "Did you mean 'dim'"),
        ("cluster=lokal", "Did you mean 'local'"),
        ("cluster.worker=2", "Did you mean 'workers'"),
        ("cluster=remote", "needs cluster.address"),
        ("algorithm.p_ac=0.1,1.5", r"p_ac must be a number in \[0, 1\], not 1.5"),
        ("algorithm.p_ac=interval(0,1)", "delab tune"),
        ("algorithm.strategy=rand/2 algorithm.pop_size=5", "pop_size=5 is too small for rand/2"),
        ("budget=100 checkpoints=[50,200]", "checkpoint 200 is past the budget"),
        ("budget=0", "budget must be a whole number"),
        ("runs=2,3", "runs must be one number"),
        ("runs=true", "runs must be a whole number"),
        ("runs=1e6 algorithm.F=0.5,0.6", "the limit is 1,000,000"),
        ("algorithm.F=range(0,1,1e-3) algorithm.CR=range(0,1,1e-3)", "the limit is 100,000"),
        ("seed=range(0,1000000000000)", "1 to 100,000 values"),
        ("problem=cec2005_f20 problem.dim=100", "supports 2, 10, 30, 50"),
        ("problem=math:fsum problem.bounds=[[1,0]]", "reversed"),
        ("problem=math:fsum problem.bounds=[[0,inf]]", "finite"),
        ("problem=math:fsum", "needs bounds"),
        ("problem=math:fsun", "Did you mean 'fsum'"),
        ("problem=nowhere.py:f", "no file nowhere.py"),
        ("name=../escape", "plain folder name"),
        ("name=/tmp/escape", "plain folder name"),
        ("name=results.db", "plain folder name"),
        ("reference=nobody", "unknown reference"),
        ("runs", "write key=value"),
        ("budget=[1", "cannot read the override"),
        ("budget=${nothing}", "cannot be composed"),
    ],
)
def test_bad_input_gets_one_message_before_anything_is_written(delab, overrides, message):
    error = delab("run", "algorithm=sacdehas", "problem=yao_f01", *overrides.split(), status=2).err
    assert re.search(message, error)
    assert error.count("\n") == 1
    assert not list(Path().iterdir())


def test_dry_run_and_cfg_print_and_write_nothing(delab):
    assert (
        "90 cells, 2,250 runs, 337,500,000 evaluations"
        in delab("run", "study=pac_sweep", "--dry-run").out
    )
    shown = delab(
        "run", "algorithm=de", "-m", "problem=yao_f01", "--cfg", "job", "tracking.uri=http://a:pw@h"
    ).out
    assert yaml.safe_load(shown)["algorithms"][0]["F"] == 0.5
    assert "pw" not in shown
    assert not list(Path().iterdir())


STUDY = """# Étude
algorithms: [{name: de, label: née, F: 5E-1}]
problems:
  - yao_f01
runs: 010
budget: 1E3
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_study_file_is_read_however_it_was_saved(encoding):
    write("study/mine.yaml", STUDY.replace("\n", "\r\n"), encoding)
    [cell] = cells("study=mine", folder="my")
    assert (
        cell.label,
        cell.runs,
        cell.stored_spec["budget"],
        cell.stored_spec["settings"]["F"],
    ) == (
        "née",
        10,
        1000,
        0.5,
    )


def test_users_files_extend_ours_in_hydras_way():
    write("algorithm/greedy.yaml", "defaults: [sacdehas, _self_]\nstrategy: best/1\n")
    write("study/wider.yaml", "defaults: [pac_sweep, _self_]\nruns: 3\n")
    write(
        "study/plain.yaml",
        "# @package _global_\ndefaults:\n  - override /algorithm: greedy\n"
        "  - override /problem: yao\n"
        "algorithm: {p_ac: 0.5}\nbudget: 500\ncheckpoints: ['${budget}']\n",
    )
    [cell] = cells("algorithm=greedy", "problem=yao_f01", folder="my")
    assert (cell.label, cell.stored_spec["settings"]["strategy"]) == ("greedy", "best/1")
    assert [c.runs for c in cells("study=wider", folder="my")] == [3] * 90
    found = cells("study=plain", "budget=70", folder="my")
    assert (
        len(found),
        found[0].stored_spec["settings"]["p_ac"],
        found[0].stored_spec["checkpoints"],
    ) == (
        13,
        0.5,
        [70],
    )


def test_a_users_file_with_a_shipped_name_wins_and_says_so(delab):
    write("study/quickstart.yaml", STUDY)
    output = delab("run", "--config-dir", "my", "study=quickstart", "--dry-run")
    assert "1 cell, 10 runs" in output.out
    assert "takes the place of the shipped config" in output.err


BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(9))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (STUDY + "runs: 3\n", "line 7: the key 'runs' is repeated"),
        (STUDY + "\tseed: 1\n", "line 7"),
        (STUDY + "Seed: 1\n", "Did you mean 'seed'"),
        (STUDY.replace("F: 5E-1", "G: 1"), "unknown setting 'G'"),
        (STUDY.replace("- yao_f01", "- {name: yao_f01, bugdet: 5}"), "Did you mean 'budget'"),
        (STUDY.replace("- yao_f01", "- {name: yao_f01, algorithm: {popsize: 5}}"), "'pop_size'"),
        (STUDY + "seed: " + "[" * 500 + "]" * 500, "nested more than 20"),
        (STUDY + "seed: !!python/name:os.getcwd ''", "line 7"),
        (BOMB, "expands past the limit"),
        ("#" * 2_000_000, "larger than the limit"),
        ("- de\n", "key: value"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_bad_study_file_is_refused_with_its_cause(delab, text, message):
    write("study/mine.yaml", text)
    assert message in delab("run", "--config-dir", "my", "study=mine", status=2).err


RELEASED = json.loads((Path(__file__).parents[2] / "data" / "plans_0.1.0.json").read_text())


def is_auto(cell):
    return cell.stored_spec["algorithm"] == "auto"


@pytest.mark.parametrize("command", RELEASED)
def test_a_released_command_plans_the_same_cells_under_the_same_keys(command):
    """The file holds digests of what version 0.1.0 planned. `auto` has a new revision, and key."""
    request = studies.request_for(parse(shlex.split(command)), [])
    rows = [
        [cell.variant, cell.problem_label, cell.runs, cell.measure, cell.key * (not is_auto(cell))]
        for cell in studies.checked_plan(request).cells
    ]
    digest = hashlib.sha256(json.dumps([request.name, *rows]).encode()).hexdigest()
    assert digest[:16] == RELEASED[command]
