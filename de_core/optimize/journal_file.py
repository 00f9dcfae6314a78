"""`minimize(journal=...)`: a text file with a line of JSON for the call and for each evaluation."""

import json
import math
import os
import secrets
import sys
import time
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any, Self

import numpy as np
from filelock import Timeout

from de_core.constraints import Assessed, violation_of
from de_core.errors import InputError
from de_core.identity.digests import Digest, state_of
from de_core.identity.packages import is_installed
from de_core.locks import file_lock, stale_lock_advice
from de_core.optimize.journal import ROUNDING, Evaluation
from de_core.optimize.resumed_noise import NoiseSources

_MARK, _FORMAT = "delab journal", 1
_SYNC_SECONDS = 1.0
_SEED_EVERY = 10  # lines; a seed that was drawn must outlast damage to the start of the file


class JournalFile:
    def __init__(self, path: Any) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"journal must be the name of a file, not {path!r:.80}.")
        self.path = Path(path).absolute()
        self.known: dict[int, Evaluation] = {}
        self._call: dict[str, Any] = {}
        self._objectives: set[str] = set()
        self._objective: Any = None
        self._sources: dict[str, bytes] = {}
        self._synced = 0.0
        self._seed: Any = None
        self._damaged: list[int] = []  # lines, from 1
        self._has_checksums = False  # the lines of version 0.1 have none
        self._has_diverged = False

    def __enter__(self) -> Self:
        real = self.path.resolve()  # a link to the file must find the same lock
        lock = file_lock(real.with_name(f".{real.name}.lock"))
        with ExitStack() as opened:
            try:
                lock.acquire(blocking=False)
                opened.callback(lock.release)
                self._file = opened.enter_context(self.path.open("a+b"))
            except Timeout:
                raise InputError(
                    f"another call is writing the journal {self.path}.{stale_lock_advice(lock)}"
                ) from None
            except OSError as error:
                raise InputError(
                    f"cannot open the journal {self.path}: {error.strerror}."
                ) from None
            self._noise = NoiseSources()  # before the algorithm has made its own generator
            self._read()
            self._opened = opened.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        with self._writing(), self._opened:
            if self._objective:  # with the state that it has now, for the next call in this process
                self._accept(_identity(self._objective, self._sources))
                os.fsync(self._file.fileno())

    def _read(self) -> None:
        self._file.seek(0)
        content = self._file.read()
        start = json.dumps({_MARK: _FORMAT}).encode()[:-1]
        is_ours = start.startswith(content[: len(start)])
        refusal = InputError(f"{self.path} is not a journal of this delab; it was left as it is.")
        if not is_ours and b'"checksum"' not in content:  # without parsing a large foreign file
            raise refusal
        *lines, torn = content.split(b"\n")
        for number, line in enumerate(lines, 1):
            try:
                self._take(self._verified(line))
            except (ValueError, TypeError, KeyError):
                self._damaged.append(number)
        has_lost_its_start = self._has_checksums and 1 in self._damaged
        if not (is_ours or has_lost_its_start):
            raise refusal
        self._file.truncate(len(content) - len(torn))  # by a kill
        self._first_known = min(self.known, default=None)
        if self._damaged:
            warnings.warn(
                f"line {self._damaged[0]} of the journal {self.path} is damaged "
                f"({len(self._damaged)} in all). Such lines are not used, and any evaluation that "
                "is missing is made again.",
                stacklevel=5,
            )

    def _verified(self, text: bytes) -> dict[str, Any]:
        """Return a line's content. After the first line with a checksum, each must have one."""
        line = json.loads(text)
        if not isinstance(line, dict):
            raise TypeError("it is no record")
        if self._has_checksums or "checksum" in line:
            if line.pop("checksum") != _checksum(line):
                raise ValueError("it has been altered")
            self._has_checksums = True
        return line

    def _take(self, line: dict[str, Any]) -> None:
        if _MARK in line:
            self._call = line
        elif "objective" in line:
            self._objectives.add(line["objective"])
        else:
            number, point = line["evaluation"] - 1, np.array(line["x"], dtype=float).tobytes()
            value = float(line["value"])
            if "constraints" in line:
                value = Assessed.of(value, line["constraints"], line["violation"])
            self.known[number] = Evaluation(number, point, value)
            self._noise.used.update(line.get("generators", ()))
        self._seed = line.get("seed", self._seed)

    def _write(self, line: dict[str, Any]) -> None:
        with self._writing():
            self._file.write(json.dumps(line | {"checksum": _checksum(line)}).encode() + b"\n")
            self._file.flush()
            if time.monotonic() > self._synced + _SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if not error.filename:
                error.filename = str(self.path)
                error.add_note("Once the journal can be written, the same call goes on from it.")
            raise

    def seed(self, given: Any) -> Any:
        """Without one, a call goes on with the seed that was drawn for its journal."""
        if isinstance(given, np.random.Generator):
            return int(given.integers(2**63))
        if given is not None:
            return given
        return secrets.randbits(63) if self._seed is None else self._seed

    def check_call(self, call: dict[str, Any]) -> None:
        """Refuse another call's journal. If its first line is lost, only its points can tell."""
        call = {_MARK: _FORMAT} | {name: _plain(value) for name, value in call.items()}
        self._seed = call["seed"]
        if not self._call and not self.known:
            self._write(call)
        for name in [name for name in call if self._call and call[name] != self._call.get(name)]:
            raise InputError(
                f"{self.path} is the journal of another call: its {name} is "
                f"{self._call.get(name)!r:.80}, not {call[name]!r:.80}. Name another file."
            )

    def check_objective(self, objective: Any, evaluate: Callable[[Any], float]) -> None:
        """If its code or data are not as they were, one evaluation decides."""
        identity = _identity(objective, self._sources)
        was_stored = self._objectives or self._damaged
        if was_stored and identity not in self._objectives and (samples := self._samples()):
            for known in samples:
                then, now = known.value, evaluate(known.x.copy())
                if not _agree(then, now):
                    raise InputError(
                        f"{self.path} is the journal of another objective: its last point gave "
                        f"{_told(then)}, and now gives {_told(now)}. Name another file; or, if "
                        'that is only noise, delete its lines that begin with {"objective"'
                        + (", and those that are damaged." if self._damaged else ".")
                    )
            if self._objectives:
                warnings.warn(
                    f"the objective or its args have changed since {self.path} was written. Its "
                    "last point still has the same value, so the journal is used.",
                    stacklevel=4,
                )
        self._objective = objective
        self._accept(identity)
        self._noise.reseed_used_generators(len(self.known))

    def _samples(self) -> list[Evaluation]:
        """The last with a value, and the last that was infeasible."""
        finite = [known for known in self.known.values() if math.isfinite(known.value)]
        infeasible = [known for known in self.known.values() if violation_of(known.value)]
        return finite[-1:] + infeasible[-1:]

    def _accept(self, identity: str) -> None:
        if identity not in self._objectives:
            self._objectives.add(identity)
            self._write({"objective": identity, "seed": self._seed})  # in case line 1 is lost

    def attends(self, evaluations: int) -> bool:
        self._noise.mark()
        return True

    def note(self, evaluation: Evaluation) -> None:
        number, x = evaluation.number + 1, evaluation.x.tolist()
        line = {"evaluation": number, "value": evaluation.value, "x": x}
        if isinstance(value := evaluation.value, Assessed):
            line |= {"constraints": value.constraints, "violation": value.violation}
        if number % _SEED_EVERY == 0:
            line["seed"] = self._seed
        if generators := self._noise.newly_used():
            line["generators"] = generators
        self._write(line)

    def diverged(self, number: int) -> None:
        """Raise InputError if the first stored point differs; otherwise warn once."""
        advice = "An algorithm of your own must draw only from its `rng`."
        if number == self._first_known:
            raise InputError(
                f"{self.path} is the journal of another call: evaluation {number + 1} was at "
                f"another point. {advice}"
            )
        if not self._has_diverged:
            self._has_diverged = True
            warnings.warn(
                f"evaluation {number + 1} is not at the point that {self.path} has for it, so the "
                "run goes on with new evaluations. That happens if a lost value comes out "
                f"differently, or if the algorithm has changed. {advice}",
                stacklevel=1,
            )


def _checksum(line: dict[str, Any]) -> str:
    return f"{zlib.crc32(json.dumps(line).encode()):08x}"


def _agree(then: float, now: float) -> bool:
    """Tell whether two values and their constraints differ only by another CPU's rounding."""
    first, second = _numbers_of(then), _numbers_of(now)
    if len(first) != len(second):
        return False
    return np.allclose(first, second, rtol=ROUNDING, atol=0, equal_nan=True)


def _numbers_of(value: float) -> list[float]:
    constraints = value.constraints if isinstance(value, Assessed) else ()
    return [float(value), *(number for values in constraints for number in values or ())]


def _told(value: float) -> str:
    if isinstance(value, Assessed):
        return f"{value!r} with the constraints {json.dumps(value.constraints)}"
    return repr(float(value))


def _plain(value: Any) -> Any:
    """As JSON gives it back. What JSON cannot hold counts by its digest."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return value if isinstance(value, str | int | float | None) else Digest().of(value)


def _identity(objective: Any, sources: dict[str, bytes]) -> str:
    """Of its code and what it holds, and of the user's own modules behind it.

    A file may have been edited since its import, so these count as they are in memory too. Each is
    read only once, into `sources`.
    """
    digest = Digest()
    parts: list[Any] = [digest.of(objective)]
    names = sorted(digest.imports)
    for name in names:  # which grows
        module = sys.modules.get(name)
        file = getattr(module, "__file__", None)
        if file and not is_installed(file) and os.path.isfile(file):
            parts += [sources.setdefault(file, Path(file).read_bytes()), state_of([name])]
            for value in list(vars(module).values()):
                is_module = isinstance(value, ModuleType)
                home = value.__name__ if is_module else getattr(value, "__module__", None)
                if isinstance(home, str) and home not in names and home != "__main__":
                    names.append(home)
    return Digest().of(parts)
