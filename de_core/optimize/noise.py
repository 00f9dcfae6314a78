"""The random generators that an objective may draw its noise from."""

import gc
import os
import pickle
import random
import secrets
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
IMPORT_SEED = 0  # of the global generators while a study imports or builds a user's code

# A seed sequence counts as a generator, since `spawn` advances it.
_GENERATORS = random.Random, np.random.BitGenerator, np.random.SeedSequence
_last_seed: list[int] = []
_children_seeded = [0]  # since then


def seed_global_generators(*numbers: int) -> None:
    """Those of Python, NumPy, Numba and PyTorch; each gets its own stream."""
    _last_seed[:], _children_seeded[0] = numbers, 0
    words = np.random.SeedSequence(numbers).generate_state(20).reshape(5, 4)
    random.seed(words[0].tobytes())
    np.random.seed(words[1])
    _helperlib.rnd_seed(_helperlib.rnd_get_py_state_ptr(), words[2].tobytes())
    _helperlib.rnd_seed(_helperlib.rnd_get_np_state_ptr(), words[3].tobytes())
    _torch.seed(int.from_bytes(words[4, :2].tobytes()))


class _Torch:
    """PyTorch's generator, which an objective may import only after the others have been seeded."""

    def seed(self, seed: int) -> None:
        self._seed = seed
        if not (torch := sys.modules.get("torch")):
            if self not in sys.meta_path:
                sys.meta_path.insert(0, self)
        elif torch.cuda.is_initialized():
            torch.manual_seed(seed)
        else:  # that would also queue work for every kind of device, which is slow
            torch.default_generator.manual_seed(seed)

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        if name != "torch":
            return None
        others = (finder.find_spec(name, path) for finder in sys.meta_path if finder is not self)
        spec: Any = next(filter(None, others), None)
        if spec and spec.origin:
            execute = spec.loader.exec_module

            def execute_and_seed(module: Any) -> None:
                execute(module)
                if hasattr(module, "default_generator"):
                    self.seed(self._seed)

            spec.loader.exec_module = execute_and_seed
        return spec


_torch = _Torch()


def seed_forks_apart() -> None:
    """From now on, each process that this one forks gets its own noise, which follows from ours."""
    drawn: list[int] = []

    def draw() -> None:
        drawn[:] = np.random.randint(2**32, size=4, dtype=np.uint32).tolist()

    os.register_at_fork(before=draw, after_in_child=lambda: seed_global_generators(*drawn))


def has_import_seed() -> bool:
    """Tell whether the global generators have yet to be seeded for a run."""
    return _last_seed == [IMPORT_SEED]


def next_child_seed() -> tuple[int, ...]:
    """Return a new seed for a child process. It follows from ours, but draws nothing.

    A child that starts before the run, with the import, gets a seed from the system.
    """
    if has_import_seed():
        return (secrets.randbits(128),)
    _children_seeded[0] += 1
    sequence = np.random.SeedSequence(_last_seed, spawn_key=_children_seeded)
    return tuple(sequence.generate_state(4).tolist())


def global_state() -> bytes:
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
        return pickle.dumps([_state(generator) for generator in self._generators])

    def were_drawn_from(self) -> bool:
        return self._present_states() != self._states


class Stream(NamedTuple):
    """The means to read and to seed one generator, whatever its library."""

    state: Callable[[], Any]
    seed: Callable[[int], object]


def all_streams() -> list[Stream]:
    """Return a stream for each generator in this process, the global ones included."""
    generators = [*_global_generators(), *_own_generators()]
    streams = [Stream(partial(_state, found), partial(_seed, found)) for found in generators]
    for state in (_helperlib.rnd_get_py_state_ptr(), _helperlib.rnd_get_np_state_ptr()):
        streams.append(
            Stream(partial(_helperlib.rnd_get_state, state), partial(_seed_numba, state))
        )
    if torch := sys.modules.get("torch"):
        streams.append(Stream(lambda: torch.get_rng_state().numpy(), torch.manual_seed))
    return streams


def _global_generators() -> list[Any]:
    return [global_generator("numpy")._bit_generator, global_generator("random")]


def _own_generators() -> list[Any]:
    """Return the other generators, but not those that name temporary files and semaphores."""
    generators, theirs = [], _global_generators()
    names = tempfile._RandomNameSequence  # type: ignore[attr-defined]
    for found in gc.get_objects():
        kind = type(found)
        holds_one = kind is Problem and found.noisy and found.seed is not None
        if holds_one or issubclass(kind, _GENERATORS):
            generators.append(found)
        elif kind is names:
            theirs.append(getattr(found, "_rng", None))
    return [found for found in generators if not any(found is other for other in theirs)]


def _has_a_seed(generator: Any) -> bool:
    """Without one, NumPy takes 128 bits from the system."""
    entropy = getattr(getattr(generator, "seed_seq", generator), "entropy", 0)
    return not isinstance(entropy, int) or entropy < 2**96


def _state(generator: Any) -> Any:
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
