"""What ${...} and ??? mean where a study has many cells."""

import os
from datetime import datetime

import pytest
from omegaconf import OmegaConf

from de_core import InputError

DE = "algorithm=de problem=yao_f01"


def test_a_reference_follows_overrides_and_sweeps(write, plan, planned):
    write(
        {
            "study/s.yaml": """
                name: d${problem.dim}
                algorithms: [{name: de, label: "F${.F}", F: [0.3, 0.6], CR: "${.F}"}]
                problems: [yao_f01]
                problem: {dim: 5}
                algorithm: {pop_size: "${problem.dim}"}
            """
        }
    )
    assert planned("study=s", "label", "CR", "pop_size") == [("F0.3", 0.3, 5), ("F0.6", 0.6, 5)]
    found = planned("study=s problem.dim=8,9 algorithm.F=0.1", "label", "CR", "pop_size")
    assert found == [("F0.1", 0.1, 8), ("F0.1", 0.1, 9)]
    assert [plan(f"study=s problem.dim={d}")[0].name for d in ("8", "8,9")] == ["d8", "d8,9"]


def test_a_reference_reaches_what_only_the_cell_knows(plan, planned):
    words = "algorithm=de problem=cec2011_t01,yao_f01 algorithm.pop_size=${problem.dim}"
    assert planned(words, "pop_size") == [6, 30]
    words = "algorithm=lshade,de problem=yao_f01 problem.dim=2 seed=${algorithm.pop_size}"
    assert planned(words, "seed") == [36, 100]
    assert planned(f"{DE} problem.dim=2,3 budget=10*D seed=${{budget}}", "seed") == [20, 30]
    request, _ = plan(f"{DE} name=${{algorithm.name}}_${{problem.name}}_${{algorithm.F}}")
    assert request.name == "de_yao_f01_0.5"


def test_one_value_at_the_top_stands_as_in_hydra_and_says_so(write, planned, capsys):
    text = """
        algorithms: [de]
        budget: 100
        checkpoints: ["${budget}"]
        problems: [{name: yao_f01, budget: 500, seed: "${.budget}", dim: "${problem.dim}"}]
        problem: {dim: [2, 3]}
    """
    write({"study/s.yaml": text})
    found = planned("study=s", "checkpoints", "seed", "dim")
    assert found == [([100, 500], 500, 2), ([100, 500], 500, 3)]
    assert "${budget} is the whole study's 100" in capsys.readouterr().err


def test_helper_keys_can_be_overridden_swept_and_nested(write, plan, planned):
    text = """
        name: n${n}
        n: 1
        sizes: {yao_f01: 11, yao_f02: 22}
        common: {pop_size: "${sizes.${problem.name}}", base: 0.2, F: "${algorithm.base}"}
        algorithm: ${common}
        algorithms: [de]
        problems: [{name: "yao_f0${n}", dim: "${n}"}]
    """
    write({"study/s.yaml": text})
    found = planned("study=s n=1,2 sizes.yao_f02=7", "problem", "dim", "pop_size", "F")
    assert found == [("yao_f01", 1, 11, 0.2), ("yao_f02", 2, 7, 0.2)]
    assert plan("study=s n=1,2")[0].name == "n1,2"
    with pytest.raises(InputError, match=r"Did you mean 'yao_f02'.*\+sizes.yao_f2=VALUE"):
        plan("study=s sizes.yao_f2=7")


def test_the_usual_resolvers(plan, planned, monkeypatch):
    monkeypatch.setenv("JOB", "7")
    name = "${oc.env:JOB}_${now:%Y}_${hydra:runtime.choices.cluster}_${seed}_\\${x}"
    assert plan(f"{DE} 'name={name}'")[0].name == f"7_{datetime.now().year}_auto_0_${{x}}"
    assert planned(
        f"{DE} seed=${{oc.env:JOB}} algorithm.pop_size=${{runs}}", "seed", "pop_size"
    ) == [(7, 25)]
    request, _ = plan(f"{DE} cluster.token_file=${{hydra:runtime.cwd}}/t")
    assert request.cluster.token_file == f"{os.getcwd()}/t"
    labelled = (
        "algorithm=de,jade problem=yao_f01 algorithm.label=my_${hydra:runtime.choices.algorithm}"
    )
    assert planned(labelled, "label") == ["my_de", "my_jade"]


def test_a_users_own_resolvers_see_the_overrides_and_their_place(write, planned, monkeypatch):
    OmegaConf.register_new_resolver("root", lambda k, *, _root_: OmegaConf.select(_root_, k))
    OmegaConf.register_new_resolver("sibling", lambda key, *, _parent_: _parent_[key])
    text = """
        algorithms: [{name: de, F: 0.3, CR: "${sibling:F}", pop_size: "${root:problem.dim}"}]
        problem: {name: yao_f01, dim: 6}
        budget: 10*${problem.dim}
    """
    write({"study/s.yaml": text})
    monkeypatch.setenv("STUDY", "s")
    found = planned("study=${oc.env:STUDY} problem.dim=8,9", "CR", "pop_size", "budget")
    assert found == [(0.3, 8, 80), (0.3, 9, 90)]


@pytest.mark.parametrize(
    ("text", "answer"),
    [
        ("runs: ???", "runs=2"),
        ("name: ???", "name=a"),
        ("algorithm:\n  F: ???", "algorithm.F=0.1"),
        ("cluster:\n  workers: ???", "cluster.workers=1"),
        ("n: ???\nseed: ${n}", "n=3"),
        ("algorithms: [{name: de, CR: '???'}]", "algorithm.CR=0.1"),
        ("problems: [{name: yao_f01, budget: '???'}]", "budget=9"),
        ("algorithms: [mine]", "algorithm.F=0.1"),
        ("seed: ${oc.env:UNSET_VARIABLE}", "seed=1"),
    ],
)
def test_a_mandatory_value_is_asked_for_by_the_key_that_gives_it(write, plan, text, answer):
    base = "algorithms: [de]\nproblems: [yao_f01]"
    write({"study/base.yaml": base, "study/s.yaml": f"defaults: [base, _self_]\n{text}"})
    write({"algorithm/mine.yaml": "defaults: [de, _self_]\nF: ???"})
    key = answer.partition("=")[0]
    with pytest.raises(InputError, match=rf"Give one: {key}=VALUE|UNSET_VARIABLE is not set"):
        plan("study=s")
    assert len(plan(f"study=s {answer}")[1]) == 1


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("budget=${budgt}", "there is no key 'budgt' .there is 'budget'"),
        ("budget=${algorithm.G}", "there is no key 'algorithm.G'"),
        ("algorithm.F=${algorithm.CR} algorithm.CR=${algorithm.F}", "refers to itself"),
        ("+a=${b} +b=${a} seed=${a}", "refers to itself"),
        ("seed=${eval:1}", "no resolver 'eval'"),
        ("name=${hydra:job.num}", "starts no Hydra jobs"),
        ("name=${oops", "malformed"),
        ("problem=yao_f0${seed} seed=1,2", "Sweep a helper key instead"),
    ],
)
def test_a_reference_that_has_no_value_is_explained(plan, words, message):
    with pytest.raises(InputError, match=message):
        plan(f"{DE} {words}")
