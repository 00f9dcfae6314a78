"""Hydra's features in a study, and the refusal of config that would have no effect."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from omegaconf import OmegaConf

from de_core import InputError
from experiments import run_study
from tracking.store import ResultsStore

STUDY = "algorithms: [de, jade]\nproblems: [yao_f01]\n"
BARE = "cluster=serial", "tracking=none", "report=false"


def test_the_order_of_precedence(write, planned):
    """Each place sets its own setting and those of all later places."""
    names = ["F", "CR", "p_b", "assist_rate", "q", "p_sc"]

    def said(place):
        return dict.fromkeys(names[place:], (place + 1) / 10)

    part = {"algorithm": said(2), "algorithms": [{"name": "mine"} | said(3)]}
    study = {"algorithm": said(1), "parts": [part], "problem": {"dim": 3}}
    study["problems"] = [{"name": "cec2005_f01", "dim": 2, "algorithm": said(4)}, "suite"]
    write({"study/s.yaml": yaml.dump(study), "problem/suite.yaml": "name: [yao_f01]\ndim: 9"})
    write({"algorithm/mine.yaml": yaml.dump({"name": "cde_sc"} | said(0))})
    assert planned("study=s algorithm.p_sc=0.6", *names, "dim") == [
        (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 2),
        (0.1, 0.2, 0.3, 0.4, 0.4, 0.6, 3),
    ]


def test_the_sweepers_params_sweep_unless_overridden(write, planned):
    block = """
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      algorithm: de,jde
      algorithm.F: 0.3,0.6
      +seed: range(1,2)
"""
    write({"study/s.yaml": STUDY + block})
    assert planned("study=s", "label", "F", "seed") == [
        (label, F, 1) for label in ("de", "jde") for F in (0.3, 0.6)
    ]
    assert planned("study=s algorithm.F=0.9 algorithm=de", "F") == [0.9]
    assert planned("study=s ~hydra.sweeper.params", "label") == ["de", "jade"]


@pytest.mark.parametrize(
    ("text", "words", "advice"),
    [
        ("defaults:\n  - override /hydra/launcher: joblib", "", "cluster=local"),
        ("hydra: {launcher: {n_jobs: 4}}", "", "cluster=local"),
        ("hydra: {run: {dir: out}}", "", "--results"),
        ("hydra: {sweeper: {n_trials: 4}}", "", "delab tune"),
        ("hydra: {callbacks: {a: 1}}", "", "Remove it"),
        ("", "hydra/launcher=submitit_slurm", "cluster=remote"),
        ("", "hydra.job.chdir=true", "problem.workdir"),
    ],
)
def test_hydras_own_settings_are_refused_with_what_to_use(write, plan, text, words, advice):
    write({"study/s.yaml": STUDY + text})
    with pytest.raises(InputError, match=f"has no meaning in delab.*{advice}"):
        plan(f"study=s {words}")


def test_overriding_one_argument_keeps_the_others(write, planned):
    text = """
        algorithms: [de]
        problems:
          - {name: "builtins:max", bounds: [[0, 1]], args: {a: 1, deep: {c: 3, b: 2}}}
    """
    write({"study/s.yaml": text})
    words = (
        "study=s problem.args.deep.b=4,5 problem.args={e:6} ~problem.args.a problem.bounds.0.1=2"
    )
    assert planned(words, "args", "bounds") == [
        ({"deep": {"c": 3, "b": b}, "e": 6}, [[0, 2]]) for b in (4, 5)
    ]
    with pytest.raises(InputError, match=r"To add it, write \+problem.args.deep.bb"):
        planned("study=s problem.args.deep.bb=4")


def test_a_label_for_each_algorithm(planned):
    two = "algorithm=jade,de problem=yao_f01"
    found = planned(f"{two} algorithm.label=JADE,DE", "variant", "algorithm")
    assert found == [("JADE", "jade"), ("DE", "de")]
    found = planned(f"{two} algorithm.label=X", "variant")
    assert found == ["X algorithm=jade", "X algorithm=de"]
    words = "study=auto algorithm=jso,auto algorithm.label=A,B problem=cec2011_t01"
    assert planned(words, "label", "algorithm") == [("B", "auto"), ("A", "jso")]
    assert planned("algorithm=de problem=yao_f01 algorithm.label=a,b", "label") == ["a,b"]
    with pytest.raises(InputError, match="3 labels for 2 algorithms"):
        planned(f"{two} algorithm.label=A,B,C")


def test_a_tilde_deletes(write, plan, planned):
    write({"study/s.yaml": STUDY + "algorithm: {F: 0.9}\ntarget: 1\nruns: 3\nreference: de"})
    words = "study=s ~algorithm.F ~target ~runs ~algorithm=jade ~reference ~tracking"
    assert planned(words, "label", "F", "target", "runs") == [("de", 0.5, None, 25)]
    request, _ = plan(words)
    assert (request.reference, request.tracking.enabled) == (None, False)
    for words in ("~nothing", "~algorithm=jso", "~runs=4", "~problem.dim"):
        with pytest.raises(InputError, match="deletes nothing"):
            plan(f"study=s {words}")


def test_a_study_by_its_group_or_its_path(write, plan):
    write({"study/papers/one.yaml": STUDY, "algorithm/ours/low.yaml": "name: de\nF: 0.1"})
    request, cells = plan("study=papers/one algorithm=ours/low")
    assert (request.name, cells[0].stored_spec["settings"]["F"]) == ("papers_one", 0.1)
    Path("my files").mkdir()
    Path("my files/base.yaml").write_text(STUDY)
    Path("my files/é 1.yaml").write_text("defaults: [base, _self_]\nruns: 2")
    request, cells = plan("'study=my files/é 1.yaml'")
    assert (request.name, [cell.runs for cell in cells]) == ("é 1", [2, 2])


def test_a_primary_config_with_groups_of_its_own(write, delab):
    primary = """
        defaults:
          - algorithm: de
          - size: ???
          - _self_
          - override hydra/job_logging: none
        cluster: serial
        problem: {name: yao_f01, dim: "${size.dim}"}
        algorithm: {pop_size: 20}
    """
    write({"config.yaml": primary, "size/big.yaml": "dim: 50"})
    write({"experiment/quick.yaml": "# @package _global_\nruns: 2"})
    command = "run", "--config-path", "my", "--config-name", "config", "--cfg", "job"
    assert "size is mandatory (???). Give one of its options: big" in delab(*command, status=2).err
    shown = yaml.safe_load(delab(*command, "size=big", "+experiment=quick", "algorithm=jade").out)
    assert (shown["runs"], shown["problem"]["dim"], shown["cluster"]["mode"]) == (2, 50, "serial")
    assert [(a["name"], a["pop_size"], a["c"]) for a in shown["algorithms"]] == [("jade", 20, 0.1)]
    assert "--config-name config" in delab("run", "-cd", "my", status=2).err
    assert "90 cells" in delab("run", "-cn", "pac_sweep", "--dry-run").out


def test_another_tools_config_yml_in_a_config_dir_only_gets_a_warning(delab):
    Path("my").mkdir()
    Path("my/config.yml").write_text("a: 1")
    assert "would not be read" in delab("run", "-cd", "my", "study=quickstart", "--dry-run").err


def test_cfg_shows_the_settings_without_a_problem_too(delab):
    for command in (["run", "algorithm=de"], ["tune", "tune=sacdehas_tuning"]):
        shown = delab(*command, "--cfg", "algorithm.CR=0.2", "-p", "algorithms").out
        assert [(a["CR"], a["repair"]) for a in yaml.safe_load(shown)] == [(0.2, "periodic")]


def test_what_is_said_with_a_name_or_a_group_is_not_lost(write, plan, planned, capsys):
    write({"study/s.yaml": STUDY + "tracking: {enabled: true}"})
    assert planned("study=s algorithm={name:de,F:0.1}", "F") == [0.1]
    assert planned("study=s algorithm={F:0.1}", "F") == [0.1, None]
    assert not plan("study=s tracking=none")[0].tracking.enabled
    assert plan("study=s cluster=serial cluster=local")[0].cluster.mode == "local"
    plan("algorithm=de problem={name:yao_f01,label:A} tune.trials=3")
    messages = capsys.readouterr().err
    assert "its `label` is not used" in messages
    assert "`delab run` searches nothing" in messages


def test_a_choice_in_defaults_leaves_the_shared_block_shared(write, planned):
    write({"study/s.yaml": STUDY + "algorithm: {pop_size: 20}"})
    write({"experiment/e.yaml": "# @package _global_\ndefaults:\n  - override /algorithm: shade"})
    found = planned("study=s +experiment=e", "label", "pop_size")
    assert found == [("de", 20), ("jade", 20), ("shade", 20)]


@pytest.mark.parametrize(
    ("typed", "labels"),
    [
        ("[A,B]", ["A", "B"]),
        ("A(1,2),B", ["A(1,2)", "B"]),
        ("A(1,2)", ["A(1,2)"] * 2),
        ("A${problem.dim},B${oc.select:seed,1}", ["A30", "B0"]),
    ],
)
def test_labels_part_only_at_a_comma_outside_brackets(planned, typed, labels):
    assert planned(f"algorithm=de,jade problem=yao_f01 algorithm.label={typed}", "label") == labels


@pytest.mark.parametrize(
    ("text", "words", "warning"),
    [
        ("parts: [{algorithms: [jso]}]", "", "the study's own are not run"),
        ("c: {a: 1, b: 2}\nseed: ${c.a}", "", "refers to c.b, so it has no effect"),
        ("n: 1\nseed: ${n}", "n=1,2 seed=3", "change no cell"),
        ("", "cluster=serial cluster.workers=4", "one run at a time"),
        ("", "algorithm=de algorithm.label=lo,hi", "its one label"),
    ],
)
def test_what_has_no_effect_is_warned_of(write, plan, capsys, text, words, warning):
    write({"study/s.yaml": STUDY + text})
    plan(f"study=s {words}")
    assert warning in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "words", "message"),
    [
        ("c: {a: 1, b: 2}\nseed: ${c.a}", "c.b=3,4", "would have no effect"),
        ("", "~algorithm", "deletes nothing"),
        ("", "budget=10,000", "write budget=10000"),
        ("algorithm.F: 0.3", "", "as `algorithm: {F: VALUE}`"),
        ("hydra: {sweeper: {params: {seed: '1,2'}}}", "hydra.mode=RUN", "always sweeps"),
        ("", "problem=textwrap:dedent problem.bounds=[[0,1]] problem.args.txt=1", "mean 'text'"),
    ],
)
def test_what_cannot_have_its_effect_is_refused(write, plan, text, words, message):
    write({"study/s.yaml": STUDY + text})
    with pytest.raises(InputError, match=re.escape(message)):
        plan(f"study=s {words}")


def test_pythons_tuples_in_a_file_are_lists(write, planned):
    entry = """{name: "math:hypot", bounds: [(0, 1)], args: [[(1,2), (3, 4e1)], "(5", "6)"]}"""
    write({"study/s.yaml": f"algorithms: de, jade\nproblems: [{entry}]"})
    assert planned("study=s", "args") == [[[[1, 2], [3, 40]], "(5", "6)"]] * 2


MODEL = """
    import numpy as np
    class Part:
        def __init__(self, weights): self.total = sum(weights)
    class Fit:
        def __init__(self, scale, part, seed=0, dim=1):
            self.value = scale * part.total + seed
            self.bounds, self.data, self.calls = [(0, 1)] * dim, np.random.random(), 0
        def __call__(self, x):
            self.calls += 1
            return self.value * self.calls + self.data
    def shifted(x, by): return by
"""
FIT = """
    _target_: models.fit.Fit
    scale: 2
    seed: 100
    dim: 3
    part: {_target_: models.fit.Part, weights: [1, 2]}
"""


def test_a_target_is_built_for_each_run_and_keyed(write):
    write({"models/fit.py": MODEL, "problem/fit.yaml": FIT})

    def values(*words):
        words = *BARE, "algorithm=de", "problem=fit", "budget=1", "runs=2", "keep=false", *words
        table = run_study(*words, config_dir="my")
        assert set(table.dim) == {3}
        assert len({round(value % 1, 9) for value in table.value}) == 1
        return [int(value) for value in table.value]

    assert values("problem.scale=2,3", "problem.part.weights=[5]") == [110, 110, 115, 115]
    assert values() == [106, 106]
    write({"models/fit.py": MODEL.replace("sum(weights)", "max(weights)")})
    assert values() == [104, 104]
    with pytest.raises(InputError, match="Did you mean 'scale'"):
        values("problem.scal=2")


def test_a_target_that_is_the_objective_itself(write):
    write({"fit.py": MODEL})
    problem = {"_target_": "fit.shifted", "by": 4, "bounds": [[0, 1]]}
    options = dict(algorithm="de", budget=1, runs=1, config_dir="my")
    with pytest.raises(InputError, match="add `_partial_: true`"):
        run_study(*BARE, problem=problem, **options)
    assert run_study(*BARE, problem=problem | {"_partial_": True}, **options).value[0] == 4


def test_omegaconfs_values_and_whole_configs(write):
    config = OmegaConf.create(
        {
            "algorithm": {"name": "de", "pop_size": "${problem.dim}"},
            "problem": {"name": "yao_f01", "dim": 5},
            "runs": 1,
            "budget": 10,
            "cluster": "serial",
        }
    )
    for name, words, size in (("a", ["problem.dim=7"], 7), ("b", [], 5)):
        run_study(config, *BARE, *words, name=name)
        with ResultsStore(Path("results")) as store:
            assert store.study(name).cells[0].stored_spec["settings"]["pop_size"] == size
    assert run_study(*BARE, name="b", **config).dim.tolist() == [5]
    names = OmegaConf.create(["de", "jde"])
    assert len(run_study(config, *BARE, name="c", algorithm=names)) == 2


def test_text_from_python_arrives_as_given():
    given = ["${seed}", "???"]
    problem = {"name": lambda x, *args: list(args) == given, "args": given, "bounds": [[0, 1]]}
    assert run_study(*BARE, algorithm="de", problem=problem, budget=1, runs=1).value[0] == 1


APP = """
import hydra
from experiments import run_study

class Flat:
    def __init__(self, level): self.level = level
    def __call__(self, x): return self.level

@hydra.main(config_path="my", config_name="config", version_base="1.3")
def main(config):
    print(run_study(config, "tracking=none", "report=false", config_dir="my").value.tolist())

main()
"""


def test_a_users_own_hydra_app(write):
    config = """
        name: ${hydra:job.name}
        cluster: serial
        level: 1
        algorithm: de
        problem: {_target_: __main__.Flat, level: "${level}", bounds: [[0, 1]]}
        runs: 1
        budget: 1
    """
    write({"config.yaml": config})
    Path("app.py").write_text(APP)
    printed = subprocess.check_output([sys.executable, "app.py", "-m", "level=2,3"], text=True)
    assert printed.endswith("[2.0, 3.0]\n")
    assert Path("results/app").is_dir()


def test_the_last_of_two_overrides_of_an_entrys_name_wins(write, planned):
    write({"study/s.yaml": "algorithm: {name: de}\nproblem: yao_f01\n"})
    assert planned("study=s algorithm.name=jde algorithm.name=jade", "algorithm") == ["jade"]


def test_a_null_tracking_takes_its_uri_from_the_environment(write, plan, monkeypatch):
    write({"study/s.yaml": "algorithm: de\nproblem: yao_f01\ntracking: null\n"})
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "http://127.0.0.1:1")
    assert plan("study=s")[0].tracking.uri == "http://127.0.0.1:1"
