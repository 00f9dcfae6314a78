"""Importing a snapshot's code into this process, which must be one that is kept for it."""

import gc
import importlib
import importlib.util
import os
import pickle
import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import numba

from de_core.errors import unknown
from de_core.identity.packages import is_installed
from de_core.jit import cache
from de_core.optimize.noise import IMPORT_SEED, seed_global_generators
from de_core.worker import watch
from de_core.worker.snapshot import Module, Snapshot

_sources: dict[str, bytes] = {}  # by real path
_usual_get_code = SourceFileLoader.get_code
_OWN_PATH = tuple(sys.path)


def _get_code(loader: SourceFileLoader, name: str) -> CodeType | None:
    """A user's module comes from the snapshot or its source. Its bytecode file may be stale."""
    path = os.path.abspath(loader.get_filename(name))
    if is_installed(path):
        return _usual_get_code(loader, name)
    source = _sources.get(os.path.realpath(path))
    if source is None:
        watch.note_module(path)
        with watch.unwatched():
            source = Path(path).read_bytes()
    return compile(source, path, "exec", dont_inherit=True)


def take_over(scratch: Path, sources: dict[str, bytes]) -> None:
    """From now on this process imports those `sources`, and no cache brings old code back."""
    _sources.update({os.path.realpath(path): source for path, source in sources.items()})
    SourceFileLoader.get_code = _get_code  # type: ignore[method-assign,assignment]
    cache.folder()  # ours is chosen now, and stays
    # Numba's cache would miss an edit to a function that the cached one calls.
    os.environ["NUMBA_CACHE_DIR"] = str(scratch / "numba")
    numba.config.reload_config()


class Scope:
    """A snapshot's modules and search path. Within it, their names mean these very files."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        self._path = list(dict.fromkeys([*snapshot.path, *_OWN_PATH]))
        self._names: Collection[str] = ()
        self._aside: dict[str, Any] = {}

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        module = self.snapshot.modules.get(name)
        if not module or (not module.is_pinned and PathFinder.find_spec(name, path)):
            return None
        folders = None if module.folders is None else list(module.folders)
        if module.file:
            return importlib.util.spec_from_file_location(
                name, module.file, submodule_search_locations=folders
            )
        namespace = ModuleSpec(name, None, is_package=True)
        namespace.submodule_search_locations = folders
        return namespace

    def open(self) -> None:
        """For good, ahead of any scope that is open already."""
        sys.meta_path.insert(0, self)
        sys.path[:] = dict.fromkeys([*self._path, *sys.path])
        importlib.invalidate_caches()

    def keep_apart_from(self, others: dict[str, Module]) -> None:
        """Its modules will exist only inside `entered`, except those that it has in common."""
        own = self.snapshot.modules
        tops = {_top(name) for name, module in own.items() if others.get(name) != module}
        tops -= {top for top in tops if own.get(top) == others.get(top)}
        self._names = [name for name in own | others if _top(name) in tops]

    @contextmanager
    def entered(self) -> Iterator[None]:
        self._swap()
        sys.meta_path.insert(0, self)
        try:
            yield
        finally:
            sys.meta_path.remove(self)
            self._swap()

    def _swap(self) -> None:
        present = {name: sys.modules.pop(name) for name in self._names if name in sys.modules}
        sys.modules.update(self._aside)
        self._aside = present
        self._path, sys.path[:] = sys.path[:], self._path

    def load(self) -> Any:
        """The snapshot's object. The scope must be open or entered."""
        seed_global_generators(IMPORT_SEED)  # so that data drawn at import are the same everywhere
        with _hiding(self.snapshot.modules):
            if self.snapshot.pickled:
                return unpickle(self.snapshot.pickled)
            found = importlib.import_module(self.snapshot.module)
        for name in self.snapshot.attribute.split("."):
            if not hasattr(found, name):
                public = (name for name in dir(found) if not name.startswith("_"))
                raise unknown(f"name in {self.snapshot.module}:", name, public)
            found = getattr(found, name)
        return found


def _top(name: str) -> str:
    return name.partition(".")[0]


@contextmanager
def _hiding(names: Collection[str]) -> Iterator[None]:
    """Library modules that we have loaded, where the user has a `signal.py` or a `random.py`."""
    files = {name: getattr(sys.modules.get(name), "__file__", None) for name in names}
    taken = [name for name, file in files.items() if file and is_installed(file)]
    hidden = {name: sys.modules.pop(name) for name in taken}
    try:
        yield
    finally:
        sys.modules.update(hidden)


def unpickle(pickled: bytes) -> Any:
    found = pickle.loads(pickled)
    if b"__main__" in pickled:  # so that a Pool can send a script's functions by name, as it would
        for item in gc.get_objects():
            if type(item) in (FunctionType, type) and item.__module__ == "__main__":
                vars(sys.modules["__main__"]).setdefault(item.__qualname__, item)
    return found


def within(scope: Scope, algorithm: type) -> type:
    """The class, with its imports meaning its own modules whenever delab calls it."""

    def scoped(name: str) -> Any:
        def method(self: Any, *args: Any, **keywords: Any) -> Any:
            with scope.entered():
                return getattr(algorithm, name)(self, *args, **keywords)

        method.__wrapped__ = getattr(algorithm, name)  # type: ignore[attr-defined]
        return method

    methods = {name: scoped(name) for name in ("__init__", "ask", "tell")}
    return type(algorithm)(algorithm.__name__, (algorithm,), methods)
