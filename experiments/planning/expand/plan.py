"""Making a study's plan: each sweep point is checked, and becomes a cell and its job."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from de_core.cell_spec import CellSpec, StoredAlgorithm, StoredProblem
from de_core.engine.phases.run import check_noisy
from de_core.errors import InputError, flag, real, whole
from de_core.problems import DEFINITIONS
from de_core.spec import MAX_BUDGET, RunProtocol, checked_checkpoints, checked_horizon, checked_tol
from de_core.worker import bbob
from de_core.worker.job import OFFICIAL_SEEDS, Job
from de_core.worker.snapshot.records import Code, Snapshot
from experiments.common.competitions import COMPETITIONS
from experiments.common.console import warn_once
from experiments.planning.deferred import Deferred
from experiments.planning.expand.problems import check_problem, key_order_suffix
from experiments.planning.expand.sweep import Pairing, SweepPoint, pairings
from experiments.planning.study_config import AlgorithmEntry, Layer, StudyConfig
from experiments.planning.user_code import OwnAlgorithm, UserCode
from experiments.planning.values import (
    MAX_CELLS,
    Values,
    as_list,
    check_text,
    evaluate_product,
    only_keys,
    parse_scalar,
)
from tracking.records import Cell, digest, name_cells

MAX_RUNS = 1_000_000


@dataclass(frozen=True)
class Plan:
    """The cells of a study, and the job that makes each cell's runs."""

    cells: list[Cell]
    jobs: dict[str, Job]  # by the cell's key


def make_plan(studies: Sequence[StudyConfig], code: UserCode) -> Plan:
    """Expand the studies into cells, or raise InputError for the first that cannot be run.

    Of several cells with the same key and label, the last one stays.
    """
    all_pairings = list(pairings(studies))
    if not all_pairings and any(study.algorithms and study.problems for study in studies):
        raise InputError(
            "no part of the study has one of these algorithms on one of these problems."
        )
    check_size(all_pairings)

    cells: dict[tuple[str, str], Cell] = {}  # by key and label
    study_ids: dict[tuple[str, str], int] = {}  # of the study that each cell came from
    jobs: dict[str, Job] = {}
    runs = 0
    for pairing in all_pairings:
        for cell, job in _cells_and_jobs(pairing, code):
            identity = (cell.key, cell.label)
            if identity in cells:
                runs -= cells[identity].runs
            runs += cell.runs
            if runs > MAX_RUNS:  # checked at once, as making all cells may take long
                raise InputError(f"the study has {runs:,} runs or more; the limit is {MAX_RUNS:,}.")
            cells[identity] = cell
            study_ids[identity] = id(pairing.study)
            jobs[cell.key] = job
    if len(set(study_ids.values())) < len(studies):
        warn_once("some values of the swept helper keys change no cell.")

    plan = Plan(list(cells.values()), jobs)
    name_cells(plan.cells)
    if len({(cell.variant, cell.problem_label) for cell in plan.cells}) < len(plan.cells):
        raise InputError(
            "two entries of the study would have the same name in tables; give each a `label`."
        )
    return plan


def check_size(all_pairings: Sequence[Pairing]) -> None:
    """Raise InputError if the pairings have no cell, or more than MAX_CELLS."""
    if not all_pairings:
        raise InputError(
            "there is nothing to run. Give study=NAME, or algorithm=NAME and problem=NAME; "
            "`delab list` shows the names."
        )
    size = sum(pairing.size for pairing in all_pairings)
    if size > MAX_CELLS:
        raise InputError(f"the study has {size:,} cells; the limit is {MAX_CELLS:,}.")


def _cells_and_jobs(pairing: Pairing, code: UserCode) -> Iterator[tuple[Cell, Job]]:
    """Check each sweep point of a pairing, and yield its cell and its job."""
    algorithm = pairing.algorithm
    problem = pairing.problem
    previous = Layer()
    for point in pairing.sweep_points(code):
        values = point.resolved_values()
        # Points that differ only in their settings share these objects, which are checked once.
        if values.options is not previous.options or values.protocol is not previous.protocol:
            checked = check_problem(problem, only_keys(values.options, problem.option_names), code)
            dim = checked.problem.dim
            protocol = _checked_protocol(values.protocol, dim, pairing.study.command_line)
            runs = _checked_runs(values.protocol["runs"])
            _check_official_seeds(protocol, problem.name, runs)
            if checked.problem.options.get("noisy"):
                check_noisy(checked.problem.options.get("cache"), protocol)
        previous = values

        algorithm_label = _resolve_label(algorithm.label, point)
        problem_label = _resolve_label(problem.label, point)
        if problem.own and (problem_label in DEFINITIONS or problem_label in bbob.NAMES):
            raise InputError(f"{problem_label} is a shipped problem; give yours another name.")
        stored_problem = checked.problem
        if problem_label != stored_problem.name:
            stored_problem = replace(stored_problem, name=problem_label)

        objects = dict(checked.objects)
        try:
            settings = algorithm.checked_settings(values.settings, dim, protocol.planned_budget)
            _check_x0(algorithm, stored_problem, settings)
        except InputError as error:
            raise InputError(f"{algorithm_label} on {problem_label}: {error}") from None
        algorithm_revision = algorithm.revision
        if algorithm.snapshot:
            settings = _store_settings(settings, code, objects)
            algorithm_revision += key_order_suffix(list(settings.values()))

        spec = CellSpec(
            stored_problem,
            StoredAlgorithm(algorithm.name, settings, algorithm_revision),
            protocol,
        )
        job_code = Code(algorithm.snapshot, problem.snapshot, objects)
        job = Job(spec, job_code, checked.policy, checked.known)
        stored = spec.to_json()
        yield Cell(digest(stored), stored, algorithm_label, runs, checked.measure), job


def _check_x0(algorithm: AlgorithmEntry, problem: StoredProblem, settings: Values) -> None:
    """Raise InputError unless the algorithm's first population has room for the problem's `x0`."""
    rows = len(problem.options.get("x0", ()))
    definition = algorithm.definition
    if rows and isinstance(definition, OwnAlgorithm) and not definition.description.is_compiled:
        raise InputError("x0 cannot be passed to an algorithm written as a Python class.")
    if rows and rows > settings["pop_size"]:
        raise InputError(f"x0 has {rows} points, but pop_size={settings['pop_size']}.")


def _resolve_label(label: str | Deferred, point: SweepPoint) -> str:
    if isinstance(label, str):
        return label
    value = point.resolve(label)
    return check_text("label", str(value) if isinstance(value, float) else value)


def _checked_protocol(given: Values, dim: int, command_line: Layer) -> RunProtocol:
    budget = _evaluation_count("budget", given["budget"], dim)
    checkpoints: list[int] = []
    for value in as_list(given["checkpoints"] or []):
        if isinstance(value, str) and value in COMPETITIONS:
            checkpoints += COMPETITIONS[value].checkpoints(dim, budget)
        else:
            checkpoints.append(_evaluation_count("a checkpoint", value, dim))
    if "budget" in command_line.protocol and "checkpoints" not in command_line.protocol:
        # A budget that the command line cuts drops the file's later checkpoints.
        checkpoints = [checkpoint for checkpoint in checkpoints if checkpoint <= budget]
    target = parse_scalar(given["target"])
    stop_at_target = parse_scalar(given["stop_at_target"])
    seed = parse_scalar(given["seed"])
    horizon = evaluate_product(parse_scalar(given.get("horizon")), dim)
    return RunProtocol(
        budget=budget,
        checkpoints=checked_checkpoints(checkpoints, budget),
        target=None if target is None else real("target", target),
        # Without a target the flag has no effect, so it must not change the cell's key.
        stop_at_target=flag("stop_at_target", stop_at_target) or target is None,
        seed=seed if seed == OFFICIAL_SEEDS else whole("seed", seed, 0, 2**63 - 1),
        horizon=checked_horizon(horizon, budget),
        tol=checked_tol(parse_scalar(given.get("tol"))),
    )


def _evaluation_count(name: str, given: object, dim: int) -> int:
    """Return a checked number of evaluations, which may be written as a multiple of D."""
    return whole(name, evaluate_product(parse_scalar(given), dim), 1, MAX_BUDGET)


def _checked_runs(given: object) -> int:
    if isinstance(given, list):
        raise InputError(f"runs must be one number, not {given}.")
    return whole("runs", parse_scalar(given), 1, MAX_RUNS)


def _check_official_seeds(protocol: RunProtocol, problem: str, runs: int) -> None:
    """Raise InputError if official seeds are asked for where the competition published none."""
    has_official_seeds = problem in COMPETITIONS["cec2022"].problems and runs <= 1000
    if protocol.seed == OFFICIAL_SEEDS and not has_official_seeds:
        raise InputError(
            f"only CEC2022 has official seeds, for up to 1,000 runs; for {runs:,} on {problem}, "
            "give a number, as in seed=0."
        )


def _store_settings(settings: Values, code: UserCode, objects: dict[str, Snapshot]) -> Values:
    """Return the settings of a user's algorithm as a cell stores them, and add to `objects`."""
    stored = {}
    for key, value in settings.items():
        python_value = value.item() if isinstance(value, np.generic) else value
        stored[key] = code.store_value(python_value, objects)
    return stored
