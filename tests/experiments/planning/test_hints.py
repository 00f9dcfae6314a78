"""What planning makes of a new user's mistakes."""

import re

import pytest

from de_core import InputError

PARSERS_WORDS = "LexerNoViable|viable|mismatched|extraneous|<EOF>|token|<block|<scalar>|full_key"


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("algorithm=L-SHADE,jSO problem=cec2005_f1", "algorithm=lshade,jso problem=cec2005_f01"),
        ("algorithm=de, jade algorithm.CR = 0.1 ,0.2", "algorithm=de,jade algorithm.CR=0.1,0.2"),
        ("""'runs="25"' 'algorithm.F="0.3"' 'problem.dim="2"'""", "algorithm.F=0.3 problem.dim=2"),
        ("checkpoints=(10, 20)", "checkpoints=[10,20]"),
        ("algorithm.name=jade", "algorithm=jade"),
        ("study=tuples", "problem=math:fsum problem.bounds=[(0,10), (-1,2)]"),
    ],
)
def test_what_is_unambiguous_is_accepted(write, plan, typed, meant):
    write({"study/tuples.yaml": 'problem: {name: "math:fsum", bounds: [(0,10),(-1, 2)]}'})

    def cell_keys(words):
        usual = "" if "algorithm.name" in words else "algorithm=de"
        usual += "" if "study" in words else " problem=yao_f01"
        return [cell.key for cell in plan(f"{usual} {words}")[1]]

    assert cell_keys(typed) == cell_keys(meant)


@pytest.mark.parametrize(
    ("mistake", "meant"),
    [
        ("dim=30", "problem.dim"),
        ("D=30", "problem.dim"),
        ("p_ac=0.1", "algorithm.p_ac"),
        ("NP=30", "algorithm.pop_size"),
        ("algorithm.NP=30", "pop_size"),
        ("algorithm.budget=30", "budget"),
        ("algorithm.dim=30", "problem.dim"),
        ("problem.F=0.1", "algorithm.F"),
        ("workers=2", "cluster.workers"),
        ("run=2", "runs"),
    ],
)
def test_a_misplaced_key_is_shown_its_place(plan, mistake, meant):
    with pytest.raises(InputError, match=rf"Did you mean '{meant}'|level: {meant}=VALUE"):
        plan(f"algorithm=sacdehas problem=yao_f01 {mistake}")


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ("seed=[1,2", "do not pair up"),
        ("seed=1,", "missing beside a comma"),
        ("seed=range(1,a)", "range() cannot take"),
        ("seed=linspace(1,2)", "the functions are range"),
        ("problem.args='a", "quote is not closed"),
        ("problem=fit.py", "fit.py:NAME"),
        ("seed=glob(*)", "list the values"),
    ],
)
def test_an_unreadable_override_is_explained(delab, mistake, message):
    error = delab("run", "algorithm=de", "problem=yao_f01", mistake, status=2).err
    assert message in error
    assert not re.search(PARSERS_WORDS, error)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("algorithm: {pop_size: ${runs}}", "line 1: within [ ] or { }, a ${...} or a ??? needs"),
        ("runs: 1\nproblems: [a, b\nseed: 2", "line 2: a bracket or a quote is not closed"),
        ("runs: 1\nseed:2\nbudget: 3", "line 2: each line needs the form `key: value`"),
        ("runs: 1\n  seed: 2", "line 2: check the indentation"),
        ("algorithm:\n\tF: 1", "line 2: it has a tab"),
        ("name: ${a", "name: a ${...} in it is malformed"),
        ("defaults: [pac_swep]", "Did you mean 'pac_sweep'"),
        ("defaults: [s]", "includes itself"),
        ("defaults: 3", "defaults"),
    ],
)
def test_an_unreadable_file_is_explained(write, delab, text, message):
    write({"study/s.yaml": text})
    error = delab("run", "-cd", "my", "study=s", status=2).err
    assert message in error
    assert not re.search(PARSERS_WORDS, error)
