"""Finding the stored runs that begin as a planned one will, so that it can look up their values.

The run takes a stored value only where both the evaluation's number and its point agree. Even
so, an offered run changes the seed of the global generators, so it must have the same settings.
"""

from collections import defaultdict
from dataclasses import replace
from typing import Any

from de_core.cell_spec import CellSpec
from de_core.evaluations import Evaluation
from de_core.spec import checked_horizon
from de_core.worker.job import Job
from de_core.worker.journal import is_slow
from de_core.worker.work import OtherRuns
from experiments.common.console import format_count, say
from experiments.execution.events import RunId
from experiments.validity.result_warnings import note_run_warnings
from tracking.records import Cell, canonical_json
from tracking.store import ResultsStore

_MOST_RELATED = 8  # cells for one cell
_INHERITED = (
    "A run that an earlier auto had left unfinished was continued from its evaluations, which the "
    "budget leaves out."
)


class RelatedRuns:
    """For some cells, the stored cells that differ only in how far their runs go."""

    def __init__(self, store: ResultsStore, cells: list[Cell], jobs: dict[str, Job]) -> None:
        self._store, self._history, self._jobs = store, store.history, jobs
        self._specs = {cell.key: cell.spec for cell in cells if cell.problem.is_users}
        self._by_cell: dict[str, dict[str, CellSpec]] = {}  # the most alike first
        families = _stored_families(store) if self._specs else {}
        for cell in cells if families else ():
            others = [
                (key, spec)
                for key, spec in families[_family(cell.stored_spec)].items()
                if key != cell.key and not _has_other_size(spec, cell.spec)
            ]
            planned = cell.protocol.planned_budget
            others.sort(key=lambda item: _unlikeness(item[1], planned))
            self._by_cell[cell.key] = dict(others[:_MOST_RELATED])

    def evaluations(self, run_id: RunId) -> OtherRuns:
        """Return the evaluations of each related run, in the order in which they arrived."""
        related: list[list[Evaluation]] = []
        for key, spec in self._by_cell.get(run_id.key, {}).items():
            evaluations = self._history.run_evaluations(key, run_id.run, by_arrival=True)
            if all(evaluation.failure for evaluation in evaluations):
                continue  # whatever made them all fail may have been mended since
            if self._is_only_for_report(run_id.key, evaluations):
                continue
            is_inherited = self._is_inherited(RunId(key, run_id.run), spec, run_id.key)
            if is_inherited and _has_points_left(spec, evaluations):
                note_run_warnings(self._store, run_id.key, [_INHERITED])
                return OtherRuns(inherited=evaluations)
            related.append(evaluations)
        return OtherRuns(related)

    def _is_only_for_report(self, planned_key: str, evaluations: list[Evaluation]) -> bool:
        """Return whether a related run's evaluations are too fast to be worth looking up."""
        job = self._jobs[planned_key]
        seconds = sum(evaluation.seconds for evaluation in evaluations)
        is_fast = not (job.policy.parallel or is_slow(seconds, len(evaluations)))
        return is_fast and job.spec.problem.has_named_variables

    def _is_inherited(self, other: RunId, spec: CellSpec, planned_key: str) -> bool:
        """Return whether this is the planned run, which an `auto` that chose otherwise has begun.

        Revision 3 of `auto` lacked `gp_de`, and revision 2 also the cache and scaled constraints.
        """
        planned, problem = self._specs[planned_key], spec.problem
        _, _, revision = spec.algorithm.revision.partition(".")  # after that of the engine
        is_earlier = spec.algorithm.name == "auto" and revision in ("2", "3")
        is_same_run = (problem, spec.protocol) == (planned.problem, planned.protocol)
        has_changed = planned.gp_de_evaluations > 0
        if revision == "2":
            has_changed |= problem.is_constrained or bool(problem.variables.integer.all())
        if not (is_earlier and is_same_run and has_changed) or spec.protocol.target is not None:
            return False
        unfinished = self._history.progress_by_cell().get(other.key, ())
        return any(progress.run == other.run for progress in unfinished)

    def advise(self, cells: list[Cell]) -> None:
        """Say what `horizon` would save, for the first cell whose budget has been raised."""
        for cell in cells:
            nearest = next(iter(self._by_cell.get(cell.key, {}).items()), None)
            if not nearest or cell.protocol.horizon:
                continue
            key, spec = nearest
            horizon = spec.protocol.planned_budget
            if horizon >= cell.protocol.budget:
                continue
            if self._is_only_for_report(cell.key, self._history.run_evaluations(key, 0)):
                continue
            if count := self._history.count(key, cell.runs):
                stored = format_count(count, "evaluation")
                say(
                    f"{cell.variant} on {cell.problem_label} has {stored} "
                    "from a smaller budget, which are used as long as the points agree. Most "
                    f"algorithms soon take another path; with horizon={horizon} all are used."
                )
                return


def with_stored_horizon(store: ResultsStore, spec: CellSpec) -> CellSpec:
    """Return the spec with the horizon of its related runs, so that it begins as they did."""
    related = _stored_families(store)[_family(spec.to_json())].values()
    planned = min((other.protocol.planned_budget for other in related), default=None)
    horizon = checked_horizon(planned, spec.protocol.budget)
    return replace(spec, protocol=replace(spec.protocol, horizon=horizon))


def _stored_families(store: ResultsStore) -> dict[str, dict[str, CellSpec]]:
    """Return the stored specs by family and by key. A family that is not stored is empty."""
    families: dict[str, dict[str, CellSpec]] = defaultdict(dict)
    for key, stored in store.history.specs_of_cells().items():
        families[_family(stored)][key] = CellSpec.from_json(stored)
    return families


def _family(spec: dict[str, Any]) -> str:
    """Return what related cells share. The default `pop_size` may follow from the budget."""
    settings = {name: value for name, value in spec["settings"].items() if name != "pop_size"}
    problem = [spec["problem"], spec["dim"], spec["problem_revision"], spec["options"]]
    return canonical_json([problem, spec["seed"], spec["algorithm"], settings])


def _has_points_left(spec: CellSpec, evaluations: list[Evaluation]) -> bool:
    """Return whether a run could start from these evaluations, which needs a point to evaluate."""
    return len({evaluation.point for evaluation in evaluations}) < spec.problem.space.point_count


def _has_other_size(other: CellSpec, planned: CellSpec) -> bool:
    """Return whether two cells differ in `pop_size`, although they plan for one budget."""
    sizes = {spec.algorithm.settings.get("pop_size") for spec in (other, planned)}
    return len(sizes) > 1 and other.protocol.planned_budget == planned.protocol.planned_budget


def _unlikeness(other: CellSpec, planned_budget: int) -> tuple[bool, int]:
    return other.protocol.planned_budget != planned_budget, -other.protocol.budget
