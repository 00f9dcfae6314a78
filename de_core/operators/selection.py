"""Greedy selection, and the archive of beaten members."""

import math

import numpy as np

from de_core.jit import inline, kernel
from de_core.jit.lanes import lane, maximum, natural
from de_core.operators.population import Population, copy, move, rank
from de_core.operators.random import integer
from de_core.operators.sorting import sort_by


@inline
def judge(s: Population, k: int, ties_win: bool) -> bool:
    """Return whether trial k beats its target, and note that in `s.won` and `s.gain`."""
    value, rival = s.values[k], s.fitness[natural(s.target[k])]
    s.won[k] = won = (value < rival) | (ties_win & (value == rival) & (value < math.inf))
    s.gain[k] = lane(maximum(0.0, rival - value), 0) if s.assisted[k] == 0 else 0.0
    return won


@inline
def replace(s: Population, k: int, member: int) -> None:
    """Put trial k and its value in the place of a member."""
    copy(s.trials[k], s.points[member])
    s.fitness[member] = s.values[k]


@kernel
def select(s: Population, first: int, stop: int, ties_win: bool) -> None:
    """Let each trial from `first` up to `stop` replace its target if it wins.

    Their targets must differ. Beaten members join the archive, if there is one.
    """
    wins = 0  # the winners are listed first, as no CPU can predict who wins
    for k in range(first, stop):
        k = natural(k)
        s.winners[natural(wins)] = k
        wins += judge(s, k, ties_win)
    has_archive = s.archive_size > 0
    for i in range(wins):
        k = natural(s.winners[i])
        member = natural(s.target[k])
        if has_archive and s.gain[k] > 0:
            _archive(s, member)
        replace(s, k, member)


@inline
def _archive(s: Population, member: int) -> None:
    """Keep a beaten member; in a full archive it overwrites a random entry."""
    slot = s.archived if s.archived < s.archive_size else integer(s.rng, s.archived)
    s.archived = max(s.archived, slot + 1)
    move(s, member, s.capacity + slot)


@kernel
def trim_archive(s: Population, size: int) -> None:
    """Delete random entries of the archive until at most `size` remain."""
    while s.archived > size:
        slot = integer(s.rng, s.archived)
        s.archived -= 1
        move(s, s.capacity + s.archived, s.capacity + slot)


@kernel
def keep_best(s: Population, rivals: int) -> None:
    """Pool the trials with the `rivals` best members, keep the best of that pool, and rank them.

    Members win ties. A trial that has `won` is the member `target` afterwards.
    """
    rank(s)
    values, pool = np.empty(rivals + s.count), np.arange(rivals + s.count)
    for i in range(len(pool)):
        values[i] = s.fitness[s.order[i]] if i < rivals else s.values[i - rivals]
    sort_by(pool, values)
    s.won[:] = 0
    place = s.size
    for r in range(s.size - 1, -1, -1):
        k = pool[r] - rivals
        if k >= 0:
            place -= 1
            s.won[k], s.target[k] = 1, s.order[place]
            replace(s, k, s.target[k])
    rank(s)
