"""Finding the random generators that an objective may draw its noise from, and reading them."""

import gc
import pickle
import random
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numba import _helperlib

from de_core.identity.pickling import global_generator
from de_core.problems import Problem

REPEATED_NOISE = (
    "the objective draws from a random generator of its own, of which {} an equal copy, so "
    "they repeat each other's noise. Draw from np.random or random, which delab seeds apart, or "
    "from np.random.default_rng(np.random.randint(2**63))."
)

# A seed sequence counts as a generator, since `spawn` advances it.
_GENERATORS = random.Random, np.random.BitGenerator, np.random.SeedSequence


def global_state() -> bytes:
    """Return the state of Python's and NumPy's global generators."""
    return pickle.dumps((random.getstate(), np.random.get_state()))


class OwnGenerators:
    """The generators in this process, other than the global ones, as they are now."""

    def __init__(self, earlier: "OwnGenerators | None" = None, only_seeded: bool = False) -> None:
        self._generators = _own_generators()
        if only_seeded:
            self._generators = list(filter(_has_a_seed, self._generators))
        self._generators += earlier._generators if earlier else []  # the collector may hide these
        self._states = self._present_states()

    def _present_states(self) -> bytes:
        return pickle.dumps([_read_state(generator) for generator in self._generators])

    def were_drawn_from(self) -> bool:
        """Return whether any of them has changed its state since this object was made."""
        return self._present_states() != self._states


class GeneratorHandle(NamedTuple):
    """The means to read and to seed one generator, whatever its library."""

    state: Callable[[], Any]
    seed: Callable[[int], object]


def all_generators() -> list[GeneratorHandle]:
    """Return a handle for each generator in this process, the global ones included."""
    generators = [*_global_generators(), *_own_generators()]
    handles = [
        GeneratorHandle(partial(_read_state, found), partial(_seed, found)) for found in generators
    ]
    for state in (_helperlib.rnd_get_py_state_ptr(), _helperlib.rnd_get_np_state_ptr()):
        handles.append(
            GeneratorHandle(partial(_helperlib.rnd_get_state, state), partial(_seed_numba, state))
        )
    if torch := sys.modules.get("torch"):
        handles.append(GeneratorHandle(lambda: torch.get_rng_state().numpy(), torch.manual_seed))
    return handles


def _global_generators() -> list[Any]:
    return [global_generator("numpy")._bit_generator, global_generator("random")]


def _own_generators() -> list[Any]:
    """Return all but the global generators and those that name temporary files."""
    generators, excluded = [], _global_generators()
    name_maker = tempfile._RandomNameSequence  # type: ignore[attr-defined]
    for found in gc.get_objects():
        kind = type(found)
        is_seeded_problem = kind is Problem and found.noisy and found.seed is not None
        if is_seeded_problem or issubclass(kind, _GENERATORS):
            generators.append(found)
        elif kind is name_maker:
            excluded.append(getattr(found, "_rng", None))
    return [found for found in generators if not any(found is other for other in excluded)]


def _has_a_seed(generator: Any) -> bool:
    """Return whether it was given a seed. Without one, NumPy takes 128 bits from the system."""
    entropy = getattr(getattr(generator, "seed_seq", generator), "entropy", 0)
    return not isinstance(entropy, int) or entropy < 2**96


def _read_state(generator: Any) -> Any:
    if isinstance(generator, Problem):
        return generator._objective.noise.counter
    if isinstance(generator, random.Random):
        return random.Random.getstate(generator)  # SystemRandom's own refuses
    return generator.state


def _seed(generator: Any, seed: int) -> None:
    if isinstance(generator, Problem):
        generator._objective.noise.counter = seed
    elif isinstance(generator, random.Random):
        random.Random.seed(generator, seed)
    elif isinstance(generator, np.random.SeedSequence):
        np.random.SeedSequence.__init__(generator, seed)  # it has no other way to be changed
    else:
        generator.state = type(generator)(seed).state


def _seed_numba(state: int, seed: int) -> None:
    _helperlib.rnd_seed(state, seed.to_bytes(8))
