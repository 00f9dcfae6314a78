"""`minimize(journal=...)`: a text file with a line of JSON for the call and for each evaluation."""

import json
import math
import os
import secrets
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, Self

import numpy as np
from filelock import FileLock, Timeout

from de_core.constraints import Assessed, violation_of
from de_core.errors import InputError
from de_core.identity.digests import Digest, state_of
from de_core.identity.packages import is_installed
from de_core.optimize.journal import Evaluation

_MARK, _FORMAT = "delab journal", 1
_SYNC_SECONDS = 1.0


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

    def __enter__(self) -> Self:
        self._lock = FileLock(self.path.with_name(f".{self.path.name}.lock"))
        try:
            self._lock.acquire(blocking=False)
            self._file = self.path.open("a+b")
        except Timeout:
            raise InputError(f"another call is writing the journal {self.path}.") from None
        except OSError as error:
            self._lock.release()
            raise InputError(f"cannot open the journal {self.path}: {error.strerror}.") from None
        try:
            self._read()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *error: object) -> None:
        try:
            if self._objective:  # with the state that it has now, for the next call in this process
                self._accept(_identity(self._objective, self._sources))
                os.fsync(self._file.fileno())
        finally:
            self._file.close()
            self._lock.release()

    def _read(self) -> None:
        self._file.seek(0)
        start = json.dumps({_MARK: _FORMAT}).encode()[:-1]
        if not start.startswith(self._file.read(len(start))):
            raise InputError(f"{self.path} is not a journal of this delab; it was left as it is.")
        self._file.seek(0)
        *lines, torn = self._file.read().split(b"\n")
        for index, line in enumerate(lines):
            try:
                self._take(json.loads(line))
            except (ValueError, TypeError, KeyError):
                raise InputError(
                    f"line {index + 1} of the journal {self.path} is damaged."
                ) from None
        self._file.truncate(self._file.tell() - len(torn))  # by a kill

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

    def _write(self, line: dict[str, Any]) -> None:
        self._file.write(json.dumps(line).encode() + b"\n")
        self._file.flush()
        if time.monotonic() > self._synced + _SYNC_SECONDS:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def seed(self, given: Any) -> Any:
        """Without one, a call goes on with the seed that was drawn for its journal."""
        if isinstance(given, np.random.Generator):
            return int(given.integers(2**63))
        return self._call.get("seed", secrets.randbits(63)) if given is None else given

    def check_call(self, call: dict[str, Any]) -> None:
        call = {_MARK: _FORMAT} | {name: _plain(value) for name, value in call.items()}
        if not self._call:
            self._write(call)
        for name in [name for name in call if self._call and call[name] != self._call.get(name)]:
            raise InputError(
                f"{self.path} is the journal of another call: its {name} is "
                f"{self._call.get(name)!r:.80}, not {call[name]!r:.80}. Name another file."
            )

    def check_objective(self, objective: Any, evaluate: Callable[[Any], float]) -> None:
        """If its code or data are not as they were, one evaluation decides."""
        identity = _identity(objective, self._sources)
        if self._objectives and identity not in self._objectives and (samples := self._samples()):
            for known in samples:
                then, now = _told(known.value), _told(evaluate(known.x.copy()))
                if now != then:
                    raise InputError(
                        f"{self.path} is the journal of another objective: its last point gave "
                        f"{then}, and now gives {now}. Name another file; or, if that is "
                        'only noise, delete its lines that begin with {"objective".'
                    )
            warnings.warn(
                f"the objective or its args have changed since {self.path} was written. Its last "
                "point still has the same value, so the journal is used.",
                stacklevel=4,
            )
        self._objective = objective
        self._accept(identity)

    def _samples(self) -> list[Evaluation]:
        """The last with a value, and the last that was infeasible."""
        finite = [known for known in self.known.values() if math.isfinite(known.value)]
        infeasible = [known for known in self.known.values() if violation_of(known.value)]
        return finite[-1:] + infeasible[-1:]

    def _accept(self, identity: str) -> None:
        if identity not in self._objectives:
            self._objectives.add(identity)
            self._write({"objective": identity})

    def attends(self, evaluations: int) -> bool:
        return True

    def note(self, evaluation: Evaluation) -> None:
        number, x = evaluation.number + 1, evaluation.x.tolist()
        line = {"evaluation": number, "value": evaluation.value, "x": x}
        if isinstance(value := evaluation.value, Assessed):
            line |= {"constraints": value.constraints, "violation": value.violation}
        self._write(line)

    def diverged(self, number: int) -> None:
        raise InputError(
            f"{self.path} is the journal of another call: evaluation {number + 1} was at another "
            "point. An algorithm of your own must draw only from its `rng`."
        )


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
