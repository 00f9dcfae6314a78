"""A new user's mistakes, and the names and commands that messages suggest."""

import ast
import re
import shlex

import pytest

from de_core import InputError, list_algorithms, list_problems
from de_core.algorithms import get_algorithm
from experiments import cli
from experiments.planning import keys, options
from experiments.planning.configs import Configs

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


@pytest.mark.parametrize(
    ("words", "hint"),
    [("run --runs 5", "runs=VALUE"), ("run --dim=5", "problem.dim=VALUE"), ("seed=1", "delab run")],
)
def test_a_flag_is_answered_with_its_key(capsys, words, hint):
    with pytest.raises(SystemExit):
        cli.main(words.split())
    assert hint in capsys.readouterr().err


@pytest.mark.parametrize("name", list_algorithms())
def test_list_shows_each_setting_with_the_limits_that_are_checked(delab, name):
    algorithm, shown = get_algorithm(name), delab("list", name.upper()).out
    described = algorithm.settings.described()
    assert {s.name: s.default for s in described} == algorithm.defaults()
    for setting in described:
        assert setting.meaning.split()[0] in shown.partition(f"\n{setting.name} = ")[2]
        if limits := re.match(r"(\S+) to ([\d,.e+]*\d)", setting.allowed):
            high = float(limits[2].replace(",", ""))
            with pytest.raises(InputError, match=f"must be .*{re.escape(limits[2])}"):
                algorithm.checked({setting.name: high + 1}, 2, 100)


def test_list_shows_a_problem_and_a_study(delab):
    assert "allowed: 2, 10, 30, 50, 100" in delab("list", "cec2005_f1").out
    assert "p_ac: [1e-5" in delab("list", "pac_sweep").out
    assert "paper: hspeade" in delab("list", "study/hspeade").out
    assert "Did you mean 'lshade'" in delab("list", "lshad", status=2).err


def texts_of_the_source(repository):
    """Every string, with NAME for what is filled in."""
    for package in ("de_core", "experiments", "tracking"):
        for file in (repository / package).rglob("*.py"):
            tree = ast.parse(file.read_text())
            formats = [node for node in ast.walk(tree) if isinstance(node, ast.JoinedStr)]
            for node in formats:
                yield "".join(
                    v.value if isinstance(v, ast.Constant) else "NAME" for v in node.values
                )
            pieces = {id(piece) for node in formats for piece in node.values}
            for node in ast.walk(tree):
                is_text = isinstance(node, ast.Constant) and isinstance(node.value, str)
                if is_text and id(node) not in pieces:
                    yield node.value


def unknown_suggestions(text):
    configs, parser = Configs(), cli._parser()
    commands = parser._subparsers._group_actions[0].choices
    flags = {flag for p in [parser, *commands.values()] for flag in p._option_string_actions}
    names = {group: configs.options(group) for group in (*keys.GROUPS, *keys.SIDES)}
    names["problem"] = [*names["problem"], *list_problems()]
    within = {
        "algorithm": {*keys.shipped_settings(), "label", "files", "name"},
        "problem": {*keys.OWN_PROBLEM, "label", "files", "noise", "instance", "name"},
        "cluster": options.ClusterOptions.__annotations__,
        "tracking": options.TrackingOptions.__annotations__,
        "tune": options.TuneOptions.__annotations__,
    }
    for command in re.findall(r"`delab ([a-z][^`]*)`", text):
        words = [word.replace("NAMEs", "problems") for word in shlex.split(command)]
        if words[0] not in commands or not {w for w in words if w.startswith("--")} <= flags:
            yield command
    for group, chosen in re.findall(
        rf"(?<![\w.])({'|'.join(names)})=([a-z][\w,]*\w)\b(?![./:])", text
    ):
        yield from (name for name in chosen.split(",") if name not in names[group])
    for side, key in re.findall(rf"(?<![\w./])({'|'.join(within)})\.([a-z_]+)\b(?!\()", text):
        if key not in within[side] and key not in ("py", "yaml"):
            yield f"{side}.{key}"
    if re.search(r"[a-z] --[a-z]|^--[a-z-]+ [a-z]", text) and "pip " not in text:
        yield from set(re.findall(r"(?<!\S)--[a-z][a-z-]+", text)) - flags


def test_every_name_and_command_in_a_message_exists(repository):
    wrong = "tune=sacdehas, `delab show`, problem.size=3 or --folder"
    assert set(unknown_suggestions(wrong)) == {"sacdehas", "show", "problem.size", "--folder"}
    texts = set(texts_of_the_source(repository))
    telling = [t for t in texts if re.search(r"delab |=|\w\.\w|--", t) and " " in t]
    assert {text: found for text in telling if (found := list(unknown_suggestions(text)))} == {}
