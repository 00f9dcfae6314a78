"""Importing a snapshot's code. This alters the import system, so it needs a process of its own."""

import gc
import importlib
import importlib.util
import os
import pickle
import sys
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba

from de_core.errors import unknown
from de_core.identity.packages import is_installed
from de_core.jit import cache
from de_core.optimize.seeding import seed_import
from de_core.worker.snapshot import access_tracker
from de_core.worker.snapshot.imports import top_level_name
from de_core.worker.snapshot.records import Module, Snapshot

_INITIAL_SEARCH_PATH = tuple(sys.path)
_original_get_code = SourceFileLoader.get_code
_sources: dict[str, bytes] = {}  # by real path


def install_sources(sources: dict[str, bytes], scratch: Path) -> None:
    """Have this process import these sources in place of the files at their paths.

    It also stops using the caches that could bring back an old version of the user's code.
    """
    _sources.update({os.path.realpath(path): source for path, source in sources.items()})
    SourceFileLoader.get_code = _get_code  # type: ignore[method-assign,assignment]
    cache.folder()  # fixes delab's own cache folder before the variable changes
    # Numba's usual cache would miss an edit to a function that the cached one calls.
    os.environ["NUMBA_CACHE_DIR"] = str(scratch / "numba")
    numba.config.reload_config()


def _get_code(loader: SourceFileLoader, name: str) -> CodeType | None:
    """Compile a user's module from the snapshot or its source. Its bytecode file may be stale."""
    path = os.path.abspath(loader.get_filename(name))
    if is_installed(path):
        return _original_get_code(loader, name)
    source = _sources.get(os.path.realpath(path))
    if source is None:
        access_tracker.record_module(path)
        with access_tracker.untracked():
            source = Path(path).read_bytes()
    return compile(source, path, "exec", dont_inherit=True)


class ImportScope:
    """An import finder under which the names of a snapshot's modules mean these very files.

    A scope is either installed for good, or entered for each call into its code. The latter lets
    two snapshots in one process have different modules of the same name.
    """

    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        self._private_names: Collection[str] = ()
        # `_swap` exchanges these two with their counterparts in `sys`.
        self._search_path = list(dict.fromkeys([*snapshot.search_path, *_INITIAL_SEARCH_PATH]))
        self._inactive_modules: dict[str, ModuleType] = {}

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """Return the spec of a snapshot's module that is pinned, or is not on the search path."""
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

    def install(self) -> None:
        """Activate the scope for good, ahead of any that is installed already."""
        sys.meta_path.insert(0, self)
        sys.path[:] = dict.fromkeys([*self._search_path, *sys.path])
        importlib.invalidate_caches()

    def separate_from(self, others: dict[str, Module]) -> None:
        """Make the scope's modules exist only within `entered`, unless `others` has the same."""
        own = self.snapshot.modules
        differing = {top_level_name(name) for name in own if others.get(name) != own[name]}
        private = {top for top in differing if own.get(top) != others.get(top)}
        self._private_names = [name for name in own | others if top_level_name(name) in private]

    @contextmanager
    def entered(self) -> Iterator[None]:
        """Activate the scope, with its own search path and private modules, for a block."""
        self._swap()
        sys.meta_path.insert(0, self)
        try:
            yield
        finally:
            sys.meta_path.remove(self)
            self._swap()

    def _swap(self) -> None:
        """Exchange the modules and the search path in `sys` for those that were set aside."""
        names = self._private_names
        active_modules = {name: sys.modules.pop(name) for name in names if name in sys.modules}
        sys.modules.update(self._inactive_modules)
        self._inactive_modules = active_modules
        self._search_path, sys.path[:] = sys.path[:], self._search_path

    def load_object(self) -> Any:
        """Import or unpickle the snapshot's object. The scope must be installed or entered."""
        seed_import()  # so that data drawn at import are the same everywhere
        with _library_modules_hidden(self.snapshot.modules):
            if self.snapshot.pickled:
                return unpickle(self.snapshot.pickled)
            found = importlib.import_module(self.snapshot.module)
        for name in self.snapshot.attribute.split("."):
            if not hasattr(found, name):
                public_names = (other for other in dir(found) if not other.startswith("_"))
                raise unknown(f"name in {self.snapshot.module}:", name, public_names)
            found = getattr(found, name)
        return found


@contextmanager
def _library_modules_hidden(names: Collection[str]) -> Iterator[None]:
    """Hide the loaded library modules of these names, as the user may have a `signal.py`."""
    hidden = {}
    for name in names:
        file = getattr(sys.modules.get(name), "__file__", None)
        if file and is_installed(file):
            hidden[name] = sys.modules.pop(name)
    try:
        yield
    finally:
        sys.modules.update(hidden)


def unpickle(pickled: bytes) -> Any:
    """Return the pickled object, and add any functions and classes of a script to `__main__`.

    A user's Pool can then send those by name, as it would in the script.
    """
    value = pickle.loads(pickled)
    if b"__main__" in pickled:
        for item in gc.get_objects():
            if type(item) in (FunctionType, type) and item.__module__ == "__main__":
                vars(sys.modules["__main__"]).setdefault(item.__qualname__, item)
    return value


def scoped_subclass(algorithm: type, scope: ImportScope) -> type:
    """Return a subclass of an algorithm that enters the scope whenever delab calls it."""

    def scoped_method(name: str) -> Callable[..., Any]:
        def method(self: object, *args: Any, **keywords: Any) -> Any:
            with scope.entered():
                return getattr(algorithm, name)(self, *args, **keywords)

        method.__wrapped__ = getattr(algorithm, name)  # type: ignore[attr-defined]
        return method

    methods = {name: scoped_method(name) for name in ("__init__", "ask", "tell")}
    metaclass = type(algorithm)
    return metaclass(algorithm.__name__, (algorithm,), methods)
