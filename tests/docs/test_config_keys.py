"""docs/reference/config.md lists the keys that the source accepts, with their real defaults."""

import inspect
import re
from dataclasses import asdict, fields
from pathlib import Path

import pytest
import yaml

from de_core import variables
from de_core.cell_spec import OutputEntry
from de_core.errors import InputError
from de_core.worker.instantiate import HYDRA_KEYS
from experiments import studies
from experiments.analysis.papers import PAPERS
from experiments.common.competitions import COMPETITIONS
from experiments.planning import keys, options
from experiments.planning.config import entries
from experiments.planning.config.loader import SHIPPED
from experiments.planning.config.yaml_files import read_yaml
from experiments.planning.expand import constraints
from experiments.planning.values import parse_scalar
from experiments.tuning import space
from tracking.records import OPTIONAL_PROTOCOL_KEYS

PAGE = (Path(__file__).parents[2] / "docs/reference/config.md").read_text()
ROWS = re.findall(r"^\| `(\S+)` \|(?: `(.*?)`)? \| (.+) \|$", PAGE, re.MULTILINE)
DEFAULTS = {key: parse_scalar(yaml.safe_load(default)) for key, default, _ in ROWS if default}
MEANINGS = {key: meaning for key, _, meaning in ROWS}
SECTIONS = {
    "cluster": options.ClusterOptions,
    "tracking": options.TrackingOptions,
    "tune": options.TuneOptions,
}


def under(prefix, by_key):
    """Those items whose keys are one level below the prefix, without the prefix."""
    items = [(k.removeprefix(prefix), v) for k, v in by_key.items() if k.startswith(prefix)]
    return {key: value for key, value in items if "." not in key}


def keys_taken_out_by(*methods):
    """Keys such as `label` are in no list: the code that builds an entry pops each by name."""
    source = "".join(map(inspect.getsource, [*methods, entries.EntryBuilder._pop_files]))
    return set(re.findall(r'\.pop\("([a-z]\w*)"', source))


def constraint_limits():
    with pytest.raises(InputError) as refusal:
        constraints._checked_limits("constraints", "stress", {"?": 1})
    return re.search(r"Allowed: (.*)\.", str(refusal.value))[1].split(", ")


def accepted_keys():
    builder = entries.EntryBuilder
    shipped = map(entries._shipped_option_names, entries._SHIPPED_NAMES["problem"])
    by_prefix = {
        "": {*keys.STUDY_KEYS, *keys.CONFIG_GROUPS, *OPTIONAL_PROTOCOL_KEYS},
        "algorithm.": {*keys_taken_out_by(builder._build_algorithm), "_target_", "asynchronous"},
        "problem.": {
            *keys_taken_out_by(builder._build_problem, builder._problem_layer),
            *(*keys.NAMING_KEYS, *keys.OWN_PROBLEM_KEYS, *HYDRA_KEYS),
            *(*keys.SEARCH_KEYS, *keys.OBJECTIVE_KEYS, *keys.PROGRAM_KEYS),
            *(key for names in shipped for key in names),
        },
        "problem.variables.NAME.": variables._VARIABLE_KEYS,
        "problem.outputs.NAME.": OutputEntry.__annotations__,
        "problem.constraints.NAME.": constraint_limits(),
        "problem.fidelity.NAME.": variables._FIDELITY_KEYS,
        "tune.space.NAME.": space.SETTING_KEYS,
    }
    for section, cls in SECTIONS.items():
        by_prefix[f"{section}."] = [field.name for field in fields(cls)]
    return sorted(prefix + key for prefix, names in by_prefix.items() for key in names)


def test_it_lists_each_accepted_key_once_and_no_other():
    assert sorted(key for key, _, _ in ROWS) == accepted_keys()


def test_the_top_level_defaults_are_those_of_the_shipped_config():
    config = read_yaml(SHIPPED / "config.yaml").content
    for choice in config.pop("defaults"):
        config |= {} if choice == "_self_" else choice
    assert under("", DEFAULTS) == config


def test_the_defaults_of_the_sections_are_those_that_a_command_gets():
    request = studies.request_for([], [])
    with request.code.isolation:
        assert under("cluster.", DEFAULTS) == asdict(request.cluster)
        assert under("tracking.", DEFAULTS) == asdict(request.tracking)
    assert under("tune.", DEFAULTS) == asdict(options.tune_options(None))
    interval = {"low": 0.1, "high": 1}
    in_full = interval | under("tune.space.NAME.", DEFAULTS)
    spaces = [space.SearchSpace({"F": about}, {"F": 0.5}).space for about in (in_full, interval)]
    assert len({repr((of.box, of.variables)) for of in spaces}) == 1


def planned(problems):
    """For each cell, its key and how its evaluations are made."""
    config = {"algorithm": "de", "problems": problems}
    request = studies.request_for([], [], config=config)
    with request.code.isolation:
        return [(key, job.policy) for key, job in studies.checked_plan(request).jobs.items()]


def test_writing_out_the_defaults_of_a_problem_changes_nothing():
    Path("mine.py").write_text("def f(*x, **named):\n    return 0\n")
    defaults = under("problem.", DEFAULTS)
    for key in HYDRA_KEYS:  # they are stored as they are written
        assert not defaults.pop(key, None)
    noisy = {"name": "yao_f07"}, {"noise": defaults.pop("noise")}
    bbob = {"name": "bbob_f01"}, {"instance": defaults.pop("instance")}
    function = {"name": "mine.py:f", "bounds": [[1, 2]]}
    of_constraints = {key: defaults[key] for key in ("equality_tol", "constraint_repair")}
    constrained = function | {"label": "constrained", "equalities": "mine.py:f"}, of_constraints
    variable = {"low": 1, "high": 2}
    in_full = variable | under("problem.variables.NAME.", DEFAULTS)
    named = {"name": "mine.py:f", "label": "named", "variables": {"a": variable}}
    program = {"command": ["echo", "{x}"], "bounds": [[1, 2]]}
    of_programs = {
        key.removeprefix("problem."): yaml.safe_load(found[1])
        for key, meaning in MEANINGS.items()
        if (found := re.search(r"For a program, the default is `(\w+)`", meaning))
    }
    assert of_programs.keys() == entries._PROGRAM_DEFAULTS.keys()
    cases = [noisy, bbob, constrained, (function, defaults), (program, of_programs)]
    cases.append((named, {"variables": {"a": in_full}}))
    assert planned([short | more for short, more in cases]) == planned(
        [short for short, _ in cases]
    )


@pytest.mark.parametrize(
    ("key", "values"),
    [("competition", COMPETITIONS), ("paper", PAPERS), ("cluster.mode", options._CLUSTER_MODES)],
)
def test_a_key_with_a_few_values_names_just_those(key, values):
    assert set(re.findall(r"`(\w+)`", MEANINGS[key])) == set(values)
