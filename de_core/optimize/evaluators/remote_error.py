"""Bringing an exception from another process, although many do not survive plain pickling."""

import pickle
import traceback
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from numba import cloudpickle


class WorkerTraceback(Exception):
    """The cause that is shown above an exception from another process."""


class RemoteError:
    """An exception in a form that always pickles."""

    def __init__(self, error: BaseException) -> None:
        self._traceback = "".join(traceback.format_exception(error))
        self._type_name, self._message = type(error).__name__, str(error)
        attributes = {name: value for name, value in vars(error).items() if _try_pickling(value)}
        forms = error, _ExceptionWithoutInit(type(error), error.args, attributes)
        self._pickles = list(filter(None, map(_try_pickling, forms)))

    def exception(self) -> BaseException:
        """Return the exception with its own type if that can be rebuilt, else a RuntimeError."""
        error: BaseException = RuntimeError(f"{self._type_name}: {self._message}")
        for pickled in self._pickles:
            with suppress(Exception):
                rebuilt = pickle.loads(pickled)
                if str(rebuilt) == self._message:
                    error = rebuilt
                    break
        error.__cause__ = WorkerTraceback(f"\n{self._traceback}")
        return error


@dataclass
class _ExceptionWithoutInit:
    """Unpickles as an exception without calling its `__init__`, which may take other arguments."""

    cls: type[BaseException]
    args: tuple[Any, ...]
    attributes: dict[str, Any]

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild_exception, (self.cls, self.args, self.attributes)


def _rebuild_exception(
    cls: type[BaseException], args: tuple[Any, ...], attributes: dict[str, Any]
) -> BaseException:
    error = cls.__new__(cls)
    error.args = args
    vars(error).update(attributes)
    return error


def _try_pickling(value: object) -> bytes | None:
    for dumps in (pickle.dumps, cloudpickle.dumps):
        with suppress(Exception):
            return dumps(value)
    return None
