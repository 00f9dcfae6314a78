"""Random study files and overrides, composed by delab and by Hydra's own `compose`."""

import itertools
import json
import random
import shutil
from pathlib import Path

import hydra
import pytest
import yaml
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from de_core import InputError
from experiments.planning.config.composition import compose
from experiments.planning.config.loader import SHIPPED
from experiments.planning.config.overrides import parse
from experiments.planning.config.reading import read_studies
from experiments.planning.config.search_path import locate
from experiments.planning.expand.plan import make_plan
from experiments.planning.user_code import UserCode
from experiments.studies import all_settings

COUNTS = ["n", "sizes.small", "seed", "budget", "problem.dim", "algorithm.pop_size"]
COUNTS += ["problem.args.a", "problem.args.deep.b"]
SHARES = ["share", "algorithm.F", "algorithm.CR", "problem.args.deep.c"]
PROBLEM = {"name": "builtins:max", "bounds": [0, 1]}


@pytest.fixture(scope="module")
def code():
    code = UserCode([], None)
    with code.isolation:
        yield code


def random_value(rng, key, earlier):
    """It refers only to keys that come earlier in a random order, so there is no cycle."""
    alike = [other for other in earlier if (other in COUNTS) == (key in COUNTS)]
    literal = rng.randint(4, 40) if key in COUNTS else rng.randint(1, 9) / 10
    if not alike or rng.random() < 0.4:
        return "???" if "args" in key and rng.random() < 0.1 else literal
    other = rng.choice(alike)
    relative = "." * (key.count(".") + 1) + other
    forms = [other, other, relative, f"oc.select:{other},{literal}"]
    return "${" + rng.choice([*forms, "oc.decode:${oc.env:N}"] if key in COUNTS else forms) + "}"


def random_study(rng):
    """Two files, of which one extends the other, and overrides with a list of values each."""
    order = rng.sample(COUNTS + SHARES, len(COUNTS + SHARES))
    base, study, overrides = OmegaConf.create({"problem": PROBLEM}), OmegaConf.create(), {}
    for index, key in enumerate(order):
        for file in rng.choice([[base], [study], [base, study]]):
            OmegaConf.update(file, key, random_value(rng, key, order[:index]))
        if rng.random() < 0.25:
            count = 1 if len(overrides) > 1 else rng.choice([1, 2])
            values = [random_value(rng, key, order[:index]) for _ in range(count)]
            overrides[key] = [f"'{v}'" if isinstance(v, str) else v for v in values if v != "???"]
    OmegaConf.update(base, "problem.args.text", "${n}-${sizes.small}-${share}-${algorithm.name}")
    defaults = [*rng.sample(["base", "_self_"], 2), {"override /algorithm": "de"}]
    files = {"base": OmegaConf.to_container(base)}
    files["s"] = {"defaults": defaults} | OmegaConf.to_container(study)
    if rng.random() < 0.5:
        overrides["algorithm"] = rng.choice([["jde"], ["de", "sade"], ["greedy"]])
    if rng.random() < 0.3:
        overrides["+problem.args"] = ["{deep:{d:1},e:[1,2]}"]
    return files, {key: values for key, values in overrides.items() if values}


def by_hydra(overrides):
    jobs = set()
    with hydra.initialize_config_dir(str(Path("theirs").absolute()), version_base="1.3"):
        for values in itertools.product(*overrides.values()):
            words = [f"{key}={value}" for key, value in zip(overrides, values, strict=True)]
            composed = hydra.compose("config", ["study=s", *words])
            job = OmegaConf.to_container(composed, resolve=True, throw_on_missing=True)
            problem, name = job["problem"], job["algorithm"].pop("name")
            row = (
                name,
                job["algorithm"],
                problem["dim"],
                problem["args"],
                job["budget"],
                job["seed"],
            )
            jobs.add(json.dumps(row, sort_keys=True))
    return jobs


def by_delab(overrides, code):
    words = [f"{key}={','.join(map(str, values))}" for key, values in overrides.items()]
    composition = compose(locate(parse(["study=s", *words]), [Path("ours")]))
    rows = []
    for cell in make_plan(read_studies(composition, code), code).cells:
        spec, args = cell.stored_spec, cell.stored_spec["options"]["args"]
        settings = all_settings(cell)
        rows.append((spec["algorithm"], settings, spec["dim"], args, spec["budget"], spec["seed"]))
    return {json.dumps(row, sort_keys=True) for row in rows}


@pytest.mark.parametrize("seed", range(40))
def test_each_cell_is_the_job_that_hydra_composes(seed, code, monkeypatch):
    monkeypatch.setenv("N", "12")
    files, overrides = random_study(random.Random(seed))
    shutil.copytree(SHIPPED, "theirs")
    for folder in map(Path, ("ours", "theirs")):
        for group in ("study", "algorithm"):
            (folder / group).mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            text = "# @package _global_\n" + yaml.safe_dump(content)
            (folder / "study" / f"{name}.yaml").write_text(text)
        (folder / "algorithm/greedy.yaml").write_text(
            "defaults: [de, _self_]\nstrategy: best/1\np_b: ${.CR}\nassist_rate: ${algorithm.F}"
        )
    try:
        expected = by_hydra(overrides)
    except (HydraException, OmegaConfBaseException) as error:
        assert "issing" in str(error)
        with pytest.raises(InputError, match="mandatory"):
            by_delab(overrides, code)
    else:
        assert by_delab(overrides, code) == expected
