"""Reading `rng` and `seed` as SciPy does, and drawing a run's seed from them."""

import numbers
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from de_core.errors import InputError

Generator = np.random.Generator | np.random.RandomState


class RngKeyword(NamedTuple):
    """A value that was given as `rng=`. By position, SciPy reads the same value as `seed`."""

    value: Any


@dataclass(frozen=True)
class Randomness:
    """A seed that was drawn from the user's source, and what kind of source that is."""

    seed: int
    is_chosen: bool  # by the user; else the seed of a journal comes first
    is_legacy: bool  # the source is a `RandomState`

    def generator(self, seed: int) -> Generator:
        """Return a new generator of the source's kind, whose methods a user's strategy expects."""
        # The method draws from streams of `seed` itself.
        bits = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=[1]))
        return np.random.RandomState(bits) if self.is_legacy else np.random.Generator(bits)


def read_randomness(rng: Any, seed: Any) -> Randomness:
    """Return the randomness of a call, which has given at most one of the two arguments."""
    if isinstance(rng, RngKeyword):
        given, source = rng.value, np.random.default_rng(rng.value)
    else:
        given = seed if rng is None else rng
        source = _legacy_source(given)
    return Randomness(
        seed=int.from_bytes(source.bytes(8)) >> 1,
        is_chosen=given is not None and given is not np.random,
        is_legacy=not isinstance(source, np.random.Generator),
    )


def _legacy_source(seed: Any) -> Any:
    """Return the generator that `seed` stands for. For None, that is NumPy's global one."""
    if seed is None or seed is np.random:
        return np.random
    if isinstance(seed, numbers.Integral):
        return np.random.RandomState(int(seed))
    if isinstance(seed, Generator):
        return seed
    raise InputError(
        f"seed must be None, an integer, a Generator or a RandomState, not {seed!r:.80}."
    )
