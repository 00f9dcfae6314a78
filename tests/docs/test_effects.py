"""The fields that the reference says a kernel reads and writes, against cases worked by hand."""

import numpy as np
import pytest

from de_core.jit import kernel
from de_core.jit.lanes import blocks, row
from de_core.operators import adaptation, crossover, mutation, population, random, repair, selection
from de_core.operators.population import Population, copy
from de_core.operators.sorting import sort_by
from scripts.reference.effects import effects_of


@kernel
def through_views(s: Population, k: int) -> None:
    trial, lower = row(s.trials, k), blocks(s.lower)
    for j in range(len(blocks(s.upper))):
        trial[j] = lower[j]


@kernel
def through_callees(s: Population) -> None:
    copy(s.points[s.best], destination=s.trials[0])
    sort_by(s.winners[: s.count], s.values)


@kernel
def through_a_module(s: Population) -> None:
    population.find_best(s)


@kernel
def a_number_is_a_copy(s: Population) -> float:
    value, size = s.trials[0, 0], s.size
    value += 1
    size += 1
    return value


@kernel
def a_slice_is_a_view(s: Population) -> None:
    column = s.trials[:, 0]
    column += 1


@kernel
def either_array(s: Population) -> None:
    chosen = s.F if s.bounded else s.CR
    chosen[s.first], s.count = 0.0, s.values.shape[0]


@kernel
def with_numpy(s: Population) -> float:
    s.gain[:] = s.F
    s.fitness.sort()
    return np.sum(s.values) + s.CR.mean() + (s.lower * 2)[0]


REPAIR = "s.trials s.lower s.upper s.bounded s.settings.repair s.rng s.points s.target"
CASES = [
    (through_views, "s.lower", "s.trials"),
    (through_callees, "s.points s.best s.winners s.count s.values", "s.trials s.winners"),
    (through_a_module, "s.fitness s.size", "s.best"),
    (a_number_is_a_copy, "s.trials s.size", ""),
    (a_slice_is_a_view, "s.trials", "s.trials"),
    (either_array, "s.bounded s.first", "s.F s.CR s.count"),
    (with_numpy, "s.F s.fitness s.values s.CR s.lower", "s.gain s.fitness"),
    (population.nearest, "", ""),
    (population.copy, "source", "destination"),
    (population.rank, "s.order s.size s.fitness", "s.order s.best"),
    (random.normal, "rng", "rng"),
    (adaptation.remember, "history.position", "history.F history.CR history.position"),
    (mutation.mutant, "s.target s.size s.best s.rng", "s.F s.rng"),
    (repair.repair, REPAIR, "s.trials s.rng"),
    (crossover.binomial, f"{REPAIR} s.dim", "s.trials s.CR s.rng"),
    (selection.replace, "s.trials s.values", "s.points s.fitness"),
    (
        selection.trim_archive,
        "s.archived s.rng s.capacity s.points s.fitness",
        "s.archived s.rng s.points s.fitness",
    ),
]


@pytest.mark.parametrize(("function", "reads", "writes"), CASES, ids=[c[0].__name__ for c in CASES])
def test_what_a_kernel_reads_and_writes(function, reads, writes):
    effects = effects_of(function)
    assert effects.reads == set(reads.split())
    assert effects.writes == set(writes.split())
