"""An evaluation that may happen in another process: its noise, its deadline and its exception."""

import os
import pickle
import platform
import time
import traceback
import uuid
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
from numba import cloudpickle

from de_core.errors import InputError
from de_core.identity import pickling
from de_core.jit import Floats
from de_core.optimize.noise import OwnGenerators, seed_global_generators
from de_core.optimize.values import as_number


class _GeneratorWatch:
    """Tells whether one run's evaluations in this process have drawn from a generator's copy."""

    def __init__(self) -> None:
        self._generators = OwnGenerators()
        self._evaluations = self._next_look = 0

    def saw_a_draw(self) -> bool:
        """Count an evaluation, and read the generators ever more rarely, as that is slow."""
        self._evaluations += 1
        if self._evaluations < self._next_look:
            return False
        self._next_look = self._evaluations * 9 // 8
        if self._generators.were_drawn_from():
            return True
        if self._evaluations == 1:  # which may have made a generator
            self._generators = OwnGenerators(earlier=self._generators)
        return False


@lru_cache(maxsize=8)
def _watch_of(token: str) -> _GeneratorWatch:
    return _GeneratorWatch()


@dataclass(frozen=True)
class RepeatedNoise:
    """A value made with a generator of which the other processes have a copy."""

    value: float


class NumberedPoint(np.ndarray):
    """A point that carries its evaluation's number through a user's `map`."""

    number: int

    @classmethod
    def of(cls, x: Floats, number: int) -> "NumberedPoint":
        point = x.view(cls)
        point.number = number
        return point

    def __reduce_ex__(self, protocol: Any) -> Any:
        if not hasattr(self, "number"):  # the `map` has made it from one
            return np.asarray(self).__reduce_ex__(protocol)
        return NumberedPoint.of, (np.asarray(self), self.number)


class ValueAtPoint(float):
    """A value that names its point, so that a user's `map` may return it in any order."""

    point: bytes
    number: int
    answer: float | RepeatedNoise


class WorkerTraceback(Exception):
    """The cause that is shown above an exception from another process."""


class Raised:
    """An exception on its way home. Many do not survive plain pickling."""

    def __init__(self, error: BaseException) -> None:
        self.trace = "".join(traceback.format_exception(error))
        self.kind, self.message = type(error).__name__, str(error)
        self.pickles = []
        attributes = {name: value for name, value in vars(error).items() if _pickled(value)}
        for form in (error, _Bare(type(error), error.args, attributes)):
            if pickled := _pickled(form):
                self.pickles.append(pickled)

    def exception(self) -> BaseException:
        error: BaseException = RuntimeError(f"{self.kind}: {self.message}")
        for pickled in self.pickles:
            with suppress(Exception):
                if str(found := pickle.loads(pickled)) == self.message:
                    error = found
                    break
        error.__cause__ = WorkerTraceback(f"\n{self.trace}")
        return error


@dataclass
class _Bare:
    """Unpickles as an exception, without calling its `__init__`."""

    cls: type[BaseException]
    args: tuple[Any, ...]
    attributes: dict[str, Any]

    def __reduce__(self) -> tuple[Any, ...]:
        return _bare_exception, (self.cls, self.args, self.attributes)


def _bare_exception(cls: Any, args: tuple[Any, ...], attributes: dict[str, Any]) -> BaseException:
    error = cls.__new__(cls)
    error.args = args
    vars(error).update(attributes)
    return error


def _pickled(value: Any) -> bytes | None:
    for dumps in (pickle.dumps, cloudpickle.dumps):
        with suppress(Exception):
            return dumps(value)
    return None


@dataclass
class Portable:
    """A function that pickles even if it is a lambda. It unpickles as the function itself."""

    function: Any
    by_value: bool  # the other process could not import it by name

    def __call__(self, x: Floats) -> Any:
        return self.function(x)

    def __reduce__(self) -> tuple[Any, ...]:
        if not self.by_value:
            with suppress(Exception):
                return pickle.loads, (pickling.dumps(self.function, pickling.ByName),)
        try:
            return pickle.loads, (pickling.dumps(self.function),)
        except Exception as error:
            raise InputError(
                f"the objective or its args cannot be sent to other processes ({error}). Define "
                "it as a function at the top of a module, and let that module build what it needs."
            ) from None


def this_process() -> tuple[str, int]:
    return platform.node(), os.getpid()


@dataclass(frozen=True)
class Errand:
    function: Callable[..., Any]
    seed: int
    home: tuple[str, int]
    token: str = field(default_factory=lambda: uuid.uuid4().hex)  # a pool may serve many runs

    def __call__(
        self, number: int, deadline: float, x: Floats
    ) -> float | RepeatedNoise | Raised | None:
        """The value, or None after the deadline. `number` and `x` decide the noise."""
        node, pid = this_process()
        if node == self.home[0] and time.monotonic() >= deadline:  # each node has its own clock
            return None
        if (node, pid) == self.home:
            try:
                return as_number(self.function(x))
            except StopIteration as error:  # `map` would take it for its own end
                return Raised(error)
        seed_global_generators(self.seed, number, zlib.crc32(np.asarray(x).tobytes()))
        watch = _watch_of(self.token)
        try:
            value = as_number(self.function(x))
        except (Exception, SystemExit) as error:
            return Raised(error)
        return RepeatedNoise(value) if watch.saw_a_draw() else value

    def in_map(self, first: int, deadline: float, x: Floats) -> ValueAtPoint | Raised | None:
        """Evaluate for a user's `map`. A point that has lost its number counts as `first`."""
        number = getattr(x, "number", first)
        point = np.asarray(x).tobytes()  # the objective may write into it
        answer = self(number, deadline, np.asarray(x) if isinstance(x, NumberedPoint) else x)
        if answer is None or isinstance(answer, Raised):
            return answer
        value = ValueAtPoint(answer.value if isinstance(answer, RepeatedNoise) else answer)
        value.point, value.number, value.answer = point, number, answer
        return value
