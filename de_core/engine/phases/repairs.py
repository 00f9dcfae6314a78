"""Constraint repair without a barrier: each trial is repaired in a slot, at its own pace."""

from dataclasses import dataclass, field

from de_core.asynchronous.algorithm import Trial
from de_core.engine import constraint_repair
from de_core.engine.constraint_repair import IDLE, MAX_SLOTS, ConstraintRepair
from de_core.engine.evaluation_table import EvaluationTable
from de_core.evaluations import Evaluation
from de_core.jit import Floats

# Each slot's trial is in the row of the slot's number. One more row is for a trial that is new.
_NEW_ROW = MAX_SLOTS
TABLE_ROWS = MAX_SLOTS + 1


@dataclass(eq=False)
class Repair:
    """A trial, and the points that its repair waits for. Without any, the trial is final."""

    trial: Trial
    key: float
    state: ConstraintRepair  # the table makes a new one when it learns a constraint's size
    slot: int = 0
    points: list[Floats] = field(default_factory=list)
    evaluations: dict[int, Evaluation] = field(default_factory=dict)  # by their numbers in `points`


class Repairs:
    """Starts and advances the repairs of one phase."""

    def __init__(self, table: EvaluationTable) -> None:
        self._table = table

    def begin(self, trial: Trial, evaluation: Evaluation, run_evaluations: int) -> Repair:
        """Return a trial's repair, which is over at once if it is not needed or not affordable."""
        key = self._table.enter(_NEW_ROW, trial.y, evaluation)
        loop = self._table.loop
        repair = Repair(trial, key, loop.repair)
        idle_slots = (loop.repair.phase == IDLE).nonzero()[0]
        if len(idle_slots) and loop.table.violations[_NEW_ROW] > 0:
            repair.slot = int(idle_slots[0])
            self._table.enter(repair.slot, trial.y, evaluation)
            if constraint_repair.try_to_begin(
                loop.repair, loop.table, repair.slot, run_evaluations
            ):
                self._ask(repair)
        return repair

    def tell(self, repair: Repair, number: int, evaluation: Evaluation, y: Floats | None) -> bool:
        """Take the evaluation of a repair's point, or that at `y` in its place.

        Return whether that was the last one, after which the repair has new `points`, or none.
        """
        repair.evaluations[number] = evaluation
        if y is not None:
            repair.points[number] = y
        if len(repair.evaluations) < len(repair.points):
            return False
        for k, point in enumerate(repair.points):
            self._table.enter(TABLE_ROWS + k, point, repair.evaluations.pop(k))
        repair.points = []
        loop = self._table.loop
        if repair.state is loop.repair:
            constraint_repair.tell_slot(loop.repair, loop.table, repair.slot, TABLE_ROWS)
            self._ask(repair)
        return True

    def _ask(self, repair: Repair) -> None:
        """Set the repair's next points, and give its trial the best point so far."""
        state, table, slot = repair.state, self._table.loop.table, repair.slot
        dim, count = len(repair.trial.y), 0
        while not count and state.phase[slot] != IDLE:
            count = constraint_repair.ask_slot(state, table, slot, TABLE_ROWS)
        state.asked[slot] = count
        repair.points = list(table.y[TABLE_ROWS : TABLE_ROWS + count, :dim].copy())
        if table.keys[slot] != repair.key:
            repair.key = float(table.keys[slot])
            repair.trial.move_to(table.y[slot, :dim].copy())
