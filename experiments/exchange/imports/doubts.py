"""What is impossible or suspect in imported results."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from de_core.errors import InputError
from de_core.jit import Floats
from de_core.problems import DEFINITIONS
from experiments.competitions import SMALL
from experiments.console import counted
from experiments.exchange.imports import names
from experiments.exchange.imports.cells import optimum_of
from experiments.exchange.imports.entries import Entry, Notes
from tracking.records import Cell, Run


class Made(NamedTuple):
    entry: Entry
    cell: Cell
    runs: list[Run]
    is_assumed: bool  # whether its results are errors or values

    @property
    def final_errors(self) -> Floats:
        if self.cell.summary:
            return np.array([self.cell.summary["mean"] if self.cell.measure == "error" else np.nan])
        return np.array([run.error[-1] for run in self.runs])


def check(made: list[Made], cells: list[Cell], notes: Notes) -> None:
    by_label = defaultdict(list)
    for one in made:
        _check_sign(one, notes)
        _check_falling(one, notes)
        by_label[one.cell.label].append(one)
    for label, found in by_label.items():
        _check_bias(found, notes)
        _check_cover(label, [one.cell for one in found], cells, notes)


def _check_sign(one: Made, notes: Notes) -> None:
    spec, errors = one.cell.spec, one.final_errors
    lowest, optimum = np.nan_to_num(errors, posinf=0.0).min(), optimum_of(spec) or 0.0
    rounding = one.cell.summary["rounding"] if one.cell.summary else 0.0
    if lowest >= -1e-6 - rounding:
        return
    text = f"{one.entry.place}: {one.cell.label} has an error of {lowest:.4g} on {spec['problem']}"
    is_proved = spec["problem"] in names.SHIPPED and not one.cell.is_constrained
    if not is_proved or lowest >= -0.01 - 0.005 * abs(optimum):  # which three digits may explain
        notes.warnings.append(f"{text}, so it is beyond the optimum, or rounded.")
        return
    other = "value" if one.entry.quantity == "error" else "error"
    hint = f"If these are {other}s, say --quantity {other}."
    if one.entry.quantity == "named":
        hint = "Are its errors and values named the other way round, or is it another problem?"
    raise InputError(f"{text}, which is impossible. {hint}")


def _check_falling(one: Made, notes: Notes) -> None:
    for run in one.runs:
        results = getattr(run, one.cell.measure)
        with np.errstate(invalid="ignore"):
            rises = np.diff(results) > 1e-3 * np.abs(results[:-1]) + SMALL
        if rises.any():
            notes.warnings.append(
                f"{one.entry.place}: a run gets worse with more evaluations, which its best so far "
                "cannot."
            )
            return


def _check_bias(made: list[Made], notes: Notes) -> None:
    """Values that were taken for errors are at or above a positive optimum."""
    multiples = [
        (one, one.final_errors.min() / optimum)
        for one in made
        if one.entry.problem in DEFINITIONS and (optimum := optimum_of(one.cell.spec) or 0.0) > 1
        if one.entry.quantity != "value" and one.entry.has_errors
    ]
    suspects = [(one, multiple) for one, multiple in multiples if multiple >= 0.995]
    if not suspects or len(suspects) < 0.75 * len(multiples):
        return
    one, nearest = min(suspects, key=lambda suspect: suspect[1])
    text = (
        f"{one.entry.place}: the errors of {one.cell.label} are not below their problems' optimal "
        "values, so they may be values, with the bias in them."
    )
    is_likely = nearest < 1.05 or len({one.entry.problem for one, _ in suspects}) >= 3
    if one.is_assumed and is_likely:
        raise InputError(f"{text} Say --quantity value or --quantity error.")
    has_values = any(not np.isnan(run.value).all() for run in one.entry.runs.values())
    if (is_likely or (one.is_assumed and nearest < 3)) and not has_values:
        notes.warnings.append(text)


def _listed(cells: list[Cell]) -> str:
    first = f"{cells[0].spec['problem']} (D = {cells[0].spec['dim']})"
    return first + (f" and {len(cells) - 1} more" if len(cells) > 1 else "")


def _check_cover(label: str, new: list[Cell], cells: list[Cell], notes: Notes) -> None:
    """`cells` are all that the study now has, and have their names."""
    own = {cell.instance: cell for cell in cells if not cell.imported}
    if not own:
        return
    if apart := [cell for cell in new if cell.instance not in own]:
        notes.warnings.append(
            f"the study has no runs like those of {label} on {_listed(apart)}. They are stored, "
            "and will be compared once it has."
        )
    met = [cell for cell in new if cell.instance in own]
    if short := [cell for cell in met if cell.spec["budget"] not in cell.spec["checkpoints"]]:
        notes.warnings.append(
            f"{label} has no result at the study's budget of {short[0].spec['budget']:,} on "
            f"{_listed(short)}, and is left out of the comparison there."
        )
    if long := [
        c for c in met if c not in short and c.spec["checkpoints"][-1] > 1.05 * c.spec["budget"]
    ]:
        notes.warnings.append(
            f"{label} is compared at the study's budget of {long[0].spec['budget']:,} on "
            f"{_listed(long)}, but ran on to {long[0].spec['checkpoints'][-1]:,}. An algorithm "
            "that paces itself by its budget is at a disadvantage there."
        )
    has = {cell.instance for cell in cells if cell.label == label}
    if met and (lacking := own.keys() - has):
        notes.warnings.append(
            f"{label} lacks {len(lacking)} of the study's {counted(len(own), 'problem')}, and is "
            "compared only on those that it has."
        )
