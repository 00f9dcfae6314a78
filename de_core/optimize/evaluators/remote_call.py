"""One call of the objective that may happen in another process: its noise, deadline and error."""

import os
import platform
import time
import uuid
import warnings
from functools import lru_cache
from typing import NamedTuple

from de_core.evaluations import ObjectiveOutput
from de_core.identity.pickling import Portable
from de_core.jit import Floats
from de_core.optimize.evaluators.remote_error import RemoteError
from de_core.optimize.generators import REPEATED_NOISE, OwnGenerators
from de_core.optimize.objective import PointFunction
from de_core.optimize.seeding import seed_remote_call
from de_core.optimize.values import as_output


class RemoteOutput(NamedTuple):
    """The output of a call that succeeded."""

    output: ObjectiveOutput
    repeats_noise: bool = False  # it drew from a generator of which other processes have a copy


Reply = RemoteOutput | RemoteError | None  # None after the deadline


class RemoteCall:
    """A picklable function of an evaluation's id, a deadline and a point, which gives a `Reply`.

    The process that made it passes each reply to `unpack`. With `by_value`, the objective is
    pickled whole, because the other processes could not import it.
    """

    def __init__(self, function: PointFunction, noise_seed: int, by_value: bool = False) -> None:
        self._function: PointFunction = Portable(function, by_value)
        self._noise_seed = noise_seed
        self._home_node, self._home_pid = platform.node(), os.getpid()
        self._token = uuid.uuid4().hex  # a pool may serve many runs
        self._has_warned = False

    def __call__(self, id: int, deadline: float, x: Floats) -> Reply:
        is_home_node = platform.node() == self._home_node
        if is_home_node and time.monotonic() >= deadline:  # each node has its own clock
            return None
        if is_home_node and os.getpid() == self._home_pid:
            try:
                return RemoteOutput(as_output(self._function(x)))
            except StopIteration as error:  # `map` would take it for its own end
                return RemoteError(error)
        seed_remote_call(self._noise_seed, id, x)
        detector = _draw_detector(self._token)
        try:
            output = as_output(self._function(x))
        except (Exception, SystemExit) as error:
            return RemoteError(error)
        return RemoteOutput(output, repeats_noise=detector.saw_a_draw())

    def unpack(self, reply: RemoteOutput | RemoteError) -> ObjectiveOutput:
        """Return the reply's output, or raise its exception. Warn once of repeated noise."""
        if isinstance(reply, RemoteError):
            raise reply.exception()
        if reply.repeats_noise and not self._has_warned:
            self._has_warned = True
            warnings.warn(REPEATED_NOISE.format("each worker has"), stacklevel=1)
        return reply.output


class _DrawDetector:
    """Tells whether one run's evaluations in this process have drawn from a generator's copy."""

    def __init__(self) -> None:
        self._generators = OwnGenerators()
        self._evaluations = self._next_check = 0

    def saw_a_draw(self) -> bool:
        """Count an evaluation, and read the generators ever more rarely, as that is slow."""
        self._evaluations += 1
        if self._evaluations < self._next_check:
            return False
        self._next_check = self._evaluations * 9 // 8
        if self._generators.were_drawn_from():
            return True
        if self._evaluations == 1:  # which may have made a generator
            self._generators = OwnGenerators(earlier=self._generators)
        return False


@lru_cache(maxsize=8)
def _draw_detector(token: str) -> _DrawDetector:
    """Return this process's detector for the run with this token."""
    return _DrawDetector()
