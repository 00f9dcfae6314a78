"""Greedy selection, and the archive of beaten members."""

import math

from de_core.jit import inline, kernel
from de_core.jit.lanes import lane, maximum
from de_core.operators.population import Population, copy
from de_core.operators.random import integer


@inline
def judge(s: Population, k: int, ties_win: bool) -> bool:
    """Whether trial k beats its target. Notes that in `s.won` and `s.gain`."""
    value, rival = s.values[k], s.fitness[s.target[k]]
    s.won[k] = won = (value < rival) | (ties_win & (value == rival) & (value < math.inf))
    s.gain[k] = lane(maximum(0.0, rival - value), 0) if s.assisted[k] == 0 else 0.0
    return won


@inline
def replace(s: Population, k: int, member: int) -> None:
    copy(s.trials[k], s.points[member])
    s.fitness[member] = s.values[k]


@kernel
def select(s: Population, first: int, stop: int, ties_win: bool) -> None:
    """Let each trial from `first` up to `stop` replace its target if it wins.

    Their targets must differ. The winners are listed first, as no CPU can predict who wins.
    """
    wins = 0
    for k in range(first, stop):
        s.winners[wins] = k
        wins += judge(s, k, ties_win)
    for k in s.winners[:wins]:
        if s.archive_size > 0 and s.gain[k] > 0:
            _archive(s, s.target[k])
        replace(s, k, s.target[k])


@inline
def _archive(s: Population, member: int) -> None:
    """Keep a beaten member; in a full archive it overwrites a random entry."""
    slot = s.archived if s.archived < s.archive_size else integer(s.rng, s.archived)
    s.archived = max(s.archived, slot + 1)
    copy(s.points[member], s.points[s.capacity + slot])


@kernel
def trim_archive(s: Population, size: int) -> None:
    """Delete random entries until at most `size` remain."""
    while s.archived > size:
        slot = integer(s.rng, s.archived)
        s.archived -= 1
        copy(s.points[s.capacity + s.archived], s.points[s.capacity + slot])
