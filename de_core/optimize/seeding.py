"""Seeding the generators from which an objective may draw its noise.

Every rule for those seeds is here. They are part of a noisy run's numbers, so they cannot change.
"""

import os
import random
import secrets
import sys
import zlib
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

import numpy as np
from numba import _helperlib

from de_core.jit import Floats

_IMPORT_SEED = (0,)

_last_seed: tuple[int, ...] = ()
_children_seeded = 0  # since then


def seed_import() -> None:
    """Seed the import or the building of a user's code, so that its data are the same anywhere."""
    seed_global_generators(_IMPORT_SEED)


def seed_run(run_seed: int, replayed: int = 0) -> None:
    """Seed a study's run. One that replays evaluations must not draw their noise again."""
    seed_global_generators((run_seed, 0, replayed) if replayed else (run_seed,))


def seed_evaluation(run_seed: int, id: int) -> None:
    """Seed one evaluation of a study's run, so that its noise is the same wherever it is made."""
    seed_global_generators((run_seed, id + 1))


def seed_remote_call(noise_seed: int, id: int, x: Floats) -> None:
    """Seed one evaluation in a worker of `minimize`. The point counts, as a `map` may lose ids."""
    seed_global_generators((noise_seed, id, zlib.crc32(np.asarray(x).tobytes())))


def seed_after_replay(start_digest: str, replayed: int) -> int:
    """Return a new seed for a generator whose draws from this starting state are in a journal."""
    sequence = np.random.SeedSequence([int(start_digest, 16), replayed])
    return sequence.generate_state(1, np.uint64).item() >> 1


def seed_forks_apart() -> None:
    """From now on, give each fork of this process its own noise, which follows from ours."""
    drawn: list[int] = []

    def draw() -> None:
        drawn[:] = np.random.randint(2**32, size=4, dtype=np.uint32).tolist()

    os.register_at_fork(before=draw, after_in_child=lambda: seed_global_generators(drawn))


def has_import_seed() -> bool:
    """Return whether the global generators have yet to be seeded for a run."""
    return _last_seed == _IMPORT_SEED


def next_child_seed() -> tuple[int, ...]:
    """Return a new seed for a child process. It follows from ours, but draws nothing.

    A child that starts before the run, with the import, gets a seed from the system.
    """
    global _children_seeded
    if has_import_seed():
        return (secrets.randbits(128),)
    _children_seeded += 1
    sequence = np.random.SeedSequence(_last_seed, spawn_key=[_children_seeded])
    return tuple(sequence.generate_state(4).tolist())


def seed_global_generators(seed: Sequence[int]) -> None:
    """Seed the generators of Python, NumPy, Numba and PyTorch, each with its own stream."""
    global _last_seed, _children_seeded
    _last_seed, _children_seeded = tuple(seed), 0
    words = np.random.SeedSequence(_last_seed).generate_state(20).reshape(5, 4)
    random.seed(words[0].tobytes())
    np.random.seed(words[1])
    _helperlib.rnd_seed(_helperlib.rnd_get_py_state_ptr(), words[2].tobytes())
    _helperlib.rnd_seed(_helperlib.rnd_get_np_state_ptr(), words[3].tobytes())
    _torch_seeder.seed(int.from_bytes(words[4, :2].tobytes()))


class _TorchSeeder:
    """Seeds PyTorch's generator now, or as an import hook once the objective imports it."""

    def seed(self, seed: int) -> None:
        self._seed = seed
        if not (torch := sys.modules.get("torch")):
            if self not in sys.meta_path:
                sys.meta_path.insert(0, self)
        elif torch.cuda.is_initialized():
            torch.manual_seed(seed)
        else:  # that would also queue work for every kind of device, which is slow
            torch.default_generator.manual_seed(seed)

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name != "torch":
            return None
        others = (finder.find_spec(name, path) for finder in sys.meta_path if finder is not self)
        spec: Any = next(filter(None, others), None)
        if spec and spec.origin:
            execute = spec.loader.exec_module

            def execute_and_seed(module: ModuleType) -> None:
                execute(module)
                if hasattr(module, "default_generator"):
                    self.seed(self._seed)

            spec.loader.exec_module = execute_and_seed
        return spec


_torch_seeder = _TorchSeeder()
