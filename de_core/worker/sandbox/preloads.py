"""Finding what a run imported and compiled, so that its fork server can do it for later runs."""

import importlib
import pickle
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from numba.core.dispatcher import Dispatcher

from de_core.identity.digests import Digest
from de_core.identity.packages import is_installed


class CompiledSignature(NamedTuple):
    """The argument types for which a run compiled one of the user's Numba functions."""

    function_index: int  # in the fork server's list of those functions
    function_digest: str  # with the values that its globals had in the run
    pickled_types: bytes  # pickled, as they may name a class of the user's


@dataclass
class Preloads:
    """What a run had to do that its fork server can do once for all the later ones."""

    modules: list[str] = field(default_factory=list)  # installed ones
    signatures: list[CompiledSignature] = field(default_factory=list)

    def names(self) -> set[str]:
        """Return a text that identifies each module and each signature."""
        return {*self.modules, *map(repr, self.signatures)}

    def import_modules(self) -> None:
        """Import the modules, ignoring any failure."""
        for name in self.modules:
            with suppress(Exception):
                importlib.import_module(name)

    def compile_signatures(self, dispatchers: Sequence[Dispatcher]) -> None:
        """Compile the Numba functions for the signatures, ignoring any failure."""
        for signature in self.signatures:
            dispatcher = dispatchers[signature.function_index]
            # Numba freezes the variables that a function reads, and the run may have set those.
            if _digest_with_globals(dispatcher) == signature.function_digest:
                with suppress(Exception):
                    dispatcher.compile(pickle.loads(signature.pickled_types))


class PreloadRecorder:
    """Finds the modules that are imported and the signatures that are compiled after its start."""

    def __init__(self, dispatchers: Sequence[Dispatcher]) -> None:
        self._dispatchers = dispatchers
        self._module_count = len(sys.modules)
        self._signature_counts = [len(dispatcher.signatures) for dispatcher in dispatchers]

    def collect(self) -> Preloads:
        """Return what has been imported and compiled so far."""
        preloads = Preloads()
        new_module_count = max(len(sys.modules) - self._module_count, 0)
        newest_first = list(islice(reversed(sys.modules), new_module_count))
        for name in reversed(newest_first):
            file = getattr(sys.modules[name], "__file__", None)
            if isinstance(file, str) and is_installed(file):
                preloads.modules.append(name)
        for index, dispatcher in enumerate(self._dispatchers):
            for types in dispatcher.signatures[self._signature_counts[index] :]:
                with suppress(Exception):
                    digest = _digest_with_globals(dispatcher)
                    signature = CompiledSignature(index, digest, pickle.dumps(types))
                    preloads.signatures.append(signature)
        return preloads


def _digest_with_globals(dispatcher: Dispatcher) -> str:
    """Return the digests of a Numba function and of those that it calls, with their globals."""
    digest = Digest()
    digest.dispatchers.append(dispatcher)
    digests_by_id: dict[int, str] = {}
    for function in digest.dispatchers:  # the list grows by the functions that this one calls
        if id(function) not in digests_by_id:
            digests_by_id[id(function)] = digest.of(function.py_func)
    return " ".join(digests_by_id.values())
