"""The algorithms that a variant can start from: each one's state and kernels, with a context.

A kernel draws in the same order as its base, so a variant that restates the base has its results.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from de_core.algorithms import de, jade, jde, jso, lshade, shade
from de_core.jit import inline, kernel
from de_core.operators.adaptation import cauchy_F, clipped_normal
from de_core.operators.crossover import binomial
from de_core.operators.mutation import elite, mutant
from de_core.operators.population import Population, Start, progress, rank, shrink
from de_core.operators.selection import trim_archive
from de_core.variants.context import (
    Context,
    draw_donors,
    finish_pbest_trial,
    next_size,
    own_crossover,
    own_mutant,
    prepare_batch,
    set_parameters,
)


class DeState(de.State):
    context: Context


class JdeState(jde.State):
    context: Context


class JadeState(jade.State):
    context: Context


class ShadeState(shade.State):
    context: Context


@inline
def _shrink_classical(s: Population, size: int) -> None:
    """Shrink the population of `de` or `jde`, and its archive, if any, to the same size."""
    shrink(s, size)
    trim_archive(s, s.size)
    s.archive_size = min(s.archive_size, s.size)


@kernel
def ask_de(s: DeState) -> int:
    c, stop = s.context, de.open_batch(s)
    prepare_batch(s, c)
    c.mu_F, c.mu_CR = s.settings.F, s.settings.CR
    for k in range(s.first, stop):
        if c.needs_pbest:
            c.pbest = elite(s, c.p, 2)
        draw_donors(s, c, k)
        set_parameters(s, c, c.mu_F, c.mu_CR)
        v = own_mutant(s, c) if c.has_mutation else de.mutant_with(s, k, c.F)
        if c.has_crossover:
            own_crossover(s, c, v)
        else:
            de.cross_with(s, k, v, c.CR)
    return stop - s.first


@kernel
def tell_de(s: DeState) -> None:
    de.tell(s)
    if s.done == 0:
        _shrink_classical(s, next_size(s, s.context, s.size))


@kernel
def ask_jde(s: JdeState) -> int:
    c, stop = s.context, jde.open_batch(s)
    prepare_batch(s, c)
    for k in range(s.first, stop):
        c.mu_F, c.mu_CR = s.member_F[k], s.member_CR[k]
        F, CR = jde.draw_parameters(s, k)
        if c.needs_pbest:
            c.pbest = elite(s, c.p, 2)
        draw_donors(s, c, k)
        set_parameters(s, c, F, CR)
        v = own_mutant(s, c) if c.has_mutation else mutant(s, k, s.settings.strategy, c.F)
        if c.has_crossover:
            own_crossover(s, c, v)
        else:
            binomial(s, k, v, c.CR)
    return stop - s.first


@kernel
def tell_jde(s: JdeState) -> None:
    jde.tell(s)
    size = next_size(s, s.context, s.size) if s.done == 0 else s.size
    if size == s.size:
        return
    rank(s)
    survives = np.zeros(s.size, np.bool_)
    for place in range(size):
        survives[s.order[place]] = True
    kept = 0
    for i in range(s.size):  # each member's F and CR move with it
        s.member_F[kept], s.member_CR[kept] = s.member_F[i], s.member_CR[i]
        kept += survives[i]
    _shrink_classical(s, size)


@kernel
def ask_jade(s: JadeState) -> int:
    c = s.context
    prepare_batch(s, c)
    c.mu_F, c.mu_CR = s.mu_F, s.mu_CR
    for k in range(s.size):
        F = cauchy_F(s.rng, s.mu_F)
        if c.needs_pbest:
            c.pbest = elite(s, s.settings.p, 2)
        draw_donors(s, c, k)
        set_parameters(s, c, F, clipped_normal(s.rng, s.mu_CR, 0.1))
        finish_pbest_trial(s, c, 1.0)
    return s.size


@kernel
def tell_jade(s: JadeState) -> None:
    jade.tell(s)
    shrink(s, next_size(s, s.context, s.size))
    trim_archive(s, s.size)


@inline
def _note_centres(c: Context, mu_F: float, mu_CR: float) -> None:
    c.mu_F, c.mu_CR = mu_F, max(mu_CR, 0.0)  # the terminal mark stands for 0


@inline
def _ask_with_memories(s: ShadeState, draws_p: bool) -> int:
    """Make the trials of SHADE, which draws p for each trial, or of L-SHADE, whose p is fixed."""
    c = s.context
    prepare_batch(s, c)
    for k in range(s.size):
        mu_F, mu_CR = shade.draw_centres(s)
        F, CR = shade.draw_around(s, mu_F, mu_CR)
        _note_centres(c, mu_F, mu_CR)
        if c.needs_pbest:
            c.pbest = shade.draw_pbest(s) if draws_p else elite(s, c.p, 2)
        draw_donors(s, c, k)
        set_parameters(s, c, F, CR)
        finish_pbest_trial(s, c, 1.0)
    return s.size


@kernel
def ask_shade(s: ShadeState) -> int:
    return _ask_with_memories(s, True)


@kernel
def tell_shade(s: ShadeState) -> None:
    shade.tell(s)
    lshade.shrink_with_archive(s, next_size(s, s.context, s.size))


@kernel
def ask_lshade(s: ShadeState) -> int:
    return _ask_with_memories(s, False)


@inline
def _end_shrinking_generation(s: ShadeState) -> None:
    """Count the generation, and shrink by the variant's schedule or else linearly."""
    s.generation += 1
    linear = lshade.linear_size(s, s.context.smallest_size)
    lshade.shrink_with_archive(s, next_size(s, s.context, max(linear, s.context.smallest_size)))


@kernel
def tell_lshade(s: ShadeState) -> None:
    lshade.select_and_learn(s)
    _end_shrinking_generation(s)


@kernel
def ask_jso(s: ShadeState) -> int:
    c, t = s.context, progress(s)
    prepare_batch(s, c)
    for k in range(s.size):
        mu_F, mu_CR = jso.draw_centres(s)
        F, CR = jso.draw_around(s, mu_F, mu_CR, t)
        _note_centres(c, mu_F, mu_CR)
        if c.needs_pbest:
            c.pbest = jso.draw_pbest(s, k, t)
        draw_donors(s, c, k)
        set_parameters(s, c, F, CR)
        finish_pbest_trial(s, c, jso.pull(t))
    return s.size


@kernel
def tell_jso(s: ShadeState) -> None:
    jso.select_and_learn(s)
    _end_shrinking_generation(s)


class Base(NamedTuple):
    """How a variant of one algorithm runs."""

    state: Callable[[Start, bool], Population]  # the flag says whether an archive is needed
    ask: Callable[[Any], int]
    tell: Callable[[Any], None]
    mutation_uses: frozenset[str]  # what the base's own mutation needs


_CLASSICAL = frozenset({"F", "strategy"})
_PBEST = frozenset({"F", "pbest", "r1", "archived"})
BASES = {
    "de": Base(
        lambda start, has_archive: DeState(start, archive=start.size if has_archive else 0),
        ask_de,
        tell_de,
        _CLASSICAL,
    ),
    "jde": Base(
        lambda start, has_archive: JdeState(start, archive=start.size if has_archive else 0),
        ask_jde,
        tell_jde,
        _CLASSICAL,
    ),
    "jade": Base(lambda start, _: JadeState(start), ask_jade, tell_jade, _PBEST),
    "shade": Base(lambda start, _: ShadeState(start), ask_shade, tell_shade, _PBEST),
    "lshade": Base(lambda start, _: ShadeState(start), ask_lshade, tell_lshade, _PBEST),
    "jso": Base(lambda start, _: ShadeState(start, *jso.FIRST_MEANS), ask_jso, tell_jso, _PBEST),
}
