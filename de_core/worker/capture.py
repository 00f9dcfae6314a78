"""Taking a snapshot. `locate` says where to start; `survey` loads it in a process of its own, and
finds all that it needs."""

import ast
import hashlib
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.machinery import all_suffixes
from operator import attrgetter
from pathlib import Path
from typing import Any

from numba.core.dispatcher import Dispatcher

from de_core.algorithms import Algorithm
from de_core.engine.search import resolve
from de_core.errors import InputError
from de_core.identity import packages, pickling
from de_core.identity.digests import Digest, importable_name, state_of
from de_core.optimize.declared import Declared, declared, is_ioh_problem
from de_core.worker import imports, loading, recipes
from de_core.worker.output import describe
from de_core.worker.places import files_and_empty_folders
from de_core.worker.program import Program
from de_core.worker.snapshot import MAX_BYTES, File, Module, Snapshot, file_digest
from de_core.worker.watch import Watch

_BY_NAME = 'Build it in a file instead, and name it as "file.py:name"; each worker builds its own.'
_surveyed: dict[str, Any] = {}


def locate(what: Any, folders: Sequence[Path], files: Iterable[str] = ()) -> Snapshot:
    """From "file.py:name", "package.module:name" or an object. `files` names data files."""
    if isinstance(what, str):
        start = _by_name(what, folders)
        places = [start.root]
    else:
        start = of_object(what)
        home = start.modules.get(getattr(what, "__module__", ""))
        script = getattr(sys.modules.get("__main__"), "__file__", "")
        places = [start.cwd, os.path.dirname(os.path.abspath((home and home.file) or script))]
        places = list(map(str, folders)) if isinstance(what, Program) else places
    named = {name: path for entry in files for name, path in _declared(entry, places).items()}
    return replace(start, declared=named)


def by_dotted_path(path: str, folders: Sequence[Path]) -> Any:
    """Hydra's package.module.Class.method as `locate` takes it. Nothing is imported."""
    if ":" in path:
        return path
    top, *rest = path.split(".")
    if not rest or not all(name.isidentifier() for name in [top, *rest]):
        raise InputError(f"_target_ must be package.module.Name or file.py:Name, not {path!r}.")
    if top == "__main__":
        try:
            return attrgetter(".".join(rest))(sys.modules[top])
        except AttributeError:
            raise InputError(f"the running script has no {'.'.join(rest)}.") from None
    spec = packages.find_top_level(top)
    places = [folder / top for folder in folders]
    places += map(Path, (spec and spec.submodule_search_locations) or ())
    module = [top]
    while len(rest) > 1 and any(_holds_module(place, rest[0]) for place in places):
        places = [place / rest[0] for place in places]
        module.append(rest.pop(0))
    return f"{'.'.join(module)}:{'.'.join(rest)}"


def _holds_module(folder: Path, name: str) -> bool:
    return any((folder / f"{name}{suffix}").exists() for suffix in ["", *all_suffixes()])


def _start(
    module: str, attribute: str, root: Path | None, known: dict[str, Module] | None = None
) -> Snapshot:
    searched = [str(root), *sys.path] if root else sys.path
    path = [os.path.abspath(entry) for entry in searched]
    places = os.path.abspath(root or "."), os.getcwd(), tuple(dict.fromkeys(path))
    pinned = {name: replace(found, is_pinned=True) for name, found in (known or {}).items()}
    return Snapshot(module, attribute, *places, modules=pinned)


def _by_name(what: str, folders: Sequence[Path]) -> Snapshot:
    location, _, attribute = what.rpartition(":")
    if location.endswith(".py"):
        for path in (folder / Path(location).expanduser() for folder in folders):
            if path.is_file():
                return _of_file(Path(os.path.abspath(path)), attribute)
        raise InputError(f"there is no file {location} in {', '.join(map(str, folders))}.")
    if not all(part.isidentifier() for part in location.split(".")):
        raise InputError(f"{what!r} is neither file.py:name nor package.module:name.")
    for folder in folders:
        base = folder.joinpath(*location.split("."))
        module = imports.find_in([str(base.parent)], base.name)
        if module and module.file:
            return _start(location, attribute, folder)
    top = packages.find_top_level(location.partition(".")[0])
    if not top:
        raise InputError(f"the module {location} is not installed, nor in the current folder.")
    place = next(iter(top.submodule_search_locations or [top.origin or ""]))
    start = _start(location, attribute, None)
    is_own = os.path.isabs(place) and not packages.is_installed(place)
    return replace(start, root=os.path.dirname(place)) if is_own else start


def _of_file(path: Path, attribute: str) -> Snapshot:
    """A file within a package may import its siblings by either name."""
    names, top = [path.stem.replace(".", "_")], path.parent
    while (top / "__init__.py").is_file() and top != top.parent:
        names.insert(0, top.name)
        top = top.parent
    nodes = imports.statements(str(path))
    is_relative = any(isinstance(node, ast.ImportFrom) and node.level for node in nodes)
    if is_relative and len(names) > 1:
        package = Module(str(top / names[0] / "__init__.py"), (str(top / names[0]),))
        start = _start(".".join(names), attribute, path.parent, {names[0]: package})
    else:
        start = _start(names[-1], attribute, path.parent, {names[-1]: Module(str(path))})
    return replace(start, path=tuple(dict.fromkeys([*start.path, str(top)])))


class _Pickler(pickling.ByValue):
    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, Dispatcher) and (name := importable_name(item)):
            return name[1]  # by value it would bring a copy of its module's variables
        if is_ioh_problem(item) and "Wrapped" not in type(item).__name__:
            about = item.meta_data
            return _ioh_problem, (type(item), about.problem_id, about.instance, about.n_variables)
        return super().reducer_override(item)


def _ioh_problem(suite: Any, number: int, instance: int, dim: int) -> Any:
    return suite.create(number, instance, dim)


def of_object(what: Any) -> Snapshot:
    name = what.meta_data.name if is_ioh_problem(what) else getattr(what, "__name__", None)
    name = name if isinstance(name, str) else type(what).__name__
    try:
        pickled = pickling.dumps(what, _Pickler)
    except Exception as error:
        raise InputError(f"{name} cannot be sent to a worker ({error}). {_BY_NAME}") from None
    return replace(_start("", name, None, imports.loaded_modules()), pickled=pickled)


def _declared(name: str, places: list[str]) -> dict[str, str]:
    """Return the file of this name, or the files and empty folders within the folder."""
    if ".." not in Path(name).parts and not Path(name).is_absolute():
        empty: dict[str, str] = {}  # it yields to a folder with files in a later place
        for place in places:
            found = list(files_and_empty_folders(Path(place, name)))
            named = {str(path.relative_to(place)): str(path) for path in found}
            if any(map(Path.is_file, found)):
                return named
            empty = empty or named
        if empty:
            return empty
    raise InputError(f"files: {name!r} must be a file or a folder within {places[0]}.")


# The rest runs in the process that is kept for the survey.


def survey(start: Snapshot, scratch: Path) -> Snapshot:
    """The whole snapshot."""
    os.chdir(start.cwd)
    before = set(sys.modules)
    sys.path[:] = start.path
    entry = [start.module] if start.module else []
    reached, _ = imports.reachable(entry, start.modules)
    shadows = {name: module for name, module in reached.items() if name in before}
    start = replace(start, modules=shadows | start.modules)
    loading.take_over(scratch, {})
    scope = loading.Scope(start)
    scope.open()
    with Watch([str(scratch)]).active() as watch:
        try:
            loaded = _surveyed["object"] = scope.load()
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            advice = f"\n{_BY_NAME}" if start.pickled else ""
            failure = f"loading {start.title} failed with {describe(error)}{advice}"
            raise InputError(failure) from None
    digest = Digest()
    identity = digest.of(loaded) if start.pickled else start.title
    imported = {n: module for n, module in imports.loaded_modules().items() if n not in before}
    modules, others = imports.reachable(
        [*entry, *imported, *sorted(digest.imports)], imported | start.modules
    )
    uses_atexit = "atexit" in others
    others |= {name.partition(".")[0] for name in sys.modules.keys() - before} | {"numpy"}
    own_package = start.module.partition(".")[0]
    versions = packages.versions(others - modules.keys(), by_content=own_package)
    files = _files(start, modules, watch)
    named = sorted((os.path.relpath(path, start.root), file.digest) for path, file in files.items())
    # Empty folders count only for a program: a function works among the originals as a rule.
    is_program = isinstance(loaded, Program)
    names = sorted(name for name, path in start.declared.items() if is_program or path in files)
    key = repr((identity, names, named, versions))
    return replace(
        start,
        modules=modules,
        files=files,
        packages=versions,
        uses_atexit=uses_atexit,
        state=state_of(modules),
        digest=hashlib.sha256(key.encode()).hexdigest()[:24],
    )


def _files(start: Snapshot, modules: dict[str, Module], watch: Watch) -> dict[str, File]:
    """Its modules, the declared files, and all else that importing it read or ran."""
    listed = dict.fromkeys(path for path in start.declared.values() if not os.path.isdir(path))
    if sum(map(os.path.getsize, listed)) > MAX_BYTES:
        raise InputError(f"the files of {start.title} exceed the limit of {MAX_BYTES:,} bytes.")
    paths = [module.file for module in modules.values() if module.file]
    sources = {path for path in paths if path.endswith(".py")}
    data = [path for path in watch.read - watch.appended if not watch.is_new(path)]
    used = sorted(filter(os.path.isfile, [*watch.code, *data]), key=os.path.getsize)
    files, real, room = {}, set(), MAX_BYTES
    for path in [*paths, *listed, *used]:
        is_needed = path in sources or path in listed
        if path in files or (os.path.realpath(path) in real and not is_needed):
            continue
        real.add(os.path.realpath(path))
        room -= 0 if is_needed else os.path.getsize(path)
        content = Path(path).read_bytes() if is_needed or room >= 0 else None
        digest = file_digest(path) if content is None else hashlib.sha256(content).hexdigest()[:24]
        files[path] = File(digest, content, os.access(path, os.X_OK), path in sources)
    return files


def as_objective() -> tuple[Declared | None, tuple[str, ...]]:
    """What the surveyed object declares, or None if it cannot be called; and its keywords."""
    found = _surveyed["object"]
    return (declared(found), recipes.parameters(found)) if callable(found) else (None, ())


@dataclass(frozen=True)
class Opaque:
    """A default that is neither a number nor text. It stays where it is, in the class."""


def as_algorithm() -> tuple[bool, dict[str, Any]] | None:
    """Whether the surveyed object is compiled, and its defaults; None if it is no algorithm."""
    algorithm = _surveyed["object"]
    if not isinstance(algorithm, Algorithm | type):
        return None
    defaults = resolve(algorithm).defaults()
    plain = {name: value if is_plain(value) else Opaque() for name, value in defaults.items()}
    return isinstance(algorithm, Algorithm), plain


def checked_settings(given: Mapping[str, Any], dim: int, budget: int) -> dict[str, Any]:
    return _surveyed["object"].checked(given, dim, budget)


def is_plain(value: Any) -> bool:
    """Whether JSON gives this very value back."""
    if type(value) is list:
        return all(map(is_plain, value))
    if type(value) is dict:
        return all(type(key) is str and is_plain(item) for key, item in value.items())
    return type(value) in (type(None), bool, int, float, str)
