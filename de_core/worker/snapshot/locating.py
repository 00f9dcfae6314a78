"""Finding the code and the files that a study names, without running any of the user's code.

The results are partial snapshots, which only say where things are. `capture` completes them.
"""

import os
import sys
from collections.abc import Iterable, Sequence
from dataclasses import replace
from importlib.machinery import all_suffixes
from operator import attrgetter
from pathlib import Path
from typing import Any

from numba.core.dispatcher import Dispatcher

from de_core.errors import InputError
from de_core.identity import packages, pickling
from de_core.identity.digests import importable_name
from de_core.optimize.metadata import is_ioh_problem
from de_core.worker.program import Program
from de_core.worker.snapshot import imports
from de_core.worker.snapshot.records import Module, Snapshot
from de_core.worker.snapshot.workspace import files_and_empty_folders

NAME_IT_ADVICE = (
    'Build it in a file instead, and name it as "file.py:name"; each worker builds its own.'
)


def locate(source: object, folders: Sequence[Path], files: Iterable[str] = ()) -> Snapshot:
    """Return the partial snapshot of "file.py:name", of "package.module:name" or of an object.

    `folders` are searched for the code. `files` names the data files and folders that it needs.
    """
    if isinstance(source, str):
        located = _locate_name(source, folders)
        data_folders = [located.root]
    elif isinstance(source, Program):
        located = locate_object(source)
        data_folders = [str(folder) for folder in folders]
    else:
        located = locate_object(source)
        module = located.modules.get(getattr(source, "__module__", ""))
        script = getattr(sys.modules.get("__main__"), "__file__", "")
        defining_file = module.file if module and module.file else script
        data_folders = [located.cwd, os.path.dirname(os.path.abspath(defining_file))]
    declared: dict[str, str] = {}
    for entry in files:
        declared |= _find_declared(entry, data_folders)
    return replace(located, declared_paths=declared)


def resolve_dotted_path(path: str, folders: Sequence[Path]) -> object:
    """Return Hydra's package.module.Class.method as a source for `locate`, importing nothing.

    That is "package.module:Class.method", or the object itself if it is in the running script.
    """
    if ":" in path:
        return path
    top, *rest = path.split(".")
    if not rest or not imports.is_dotted_name(path):
        raise InputError(f"_target_ must be package.module.Name or file.py:Name, not {path!r}.")
    if top == "__main__":
        try:
            return attrgetter(".".join(rest))(sys.modules[top])
        except AttributeError:
            raise InputError(f"the running script has no {'.'.join(rest)}.") from None
    package_folders = [folder / top for folder in folders]
    if spec := packages.find_top_level(top):
        package_folders += map(Path, spec.submodule_search_locations or ())
    module = [top]
    while len(rest) > 1 and any(_has_module(folder, rest[0]) for folder in package_folders):
        package_folders = [folder / rest[0] for folder in package_folders]
        module.append(rest.pop(0))
    return f"{'.'.join(module)}:{'.'.join(rest)}"


def _has_module(folder: Path, name: str) -> bool:
    return any((folder / f"{name}{suffix}").exists() for suffix in ["", *all_suffixes()])


def _partial_snapshot(
    module: str, attribute: str, root: Path | None, pinned: dict[str, Module] | None = None
) -> Snapshot:
    """Return a snapshot with this process's working folder, and `root` before its search path."""
    search_path = [str(root), *sys.path] if root else sys.path
    return Snapshot(
        module,
        attribute,
        root=os.path.abspath(root or "."),
        cwd=os.getcwd(),
        search_path=tuple(dict.fromkeys(map(os.path.abspath, search_path))),
        modules={name: replace(own, is_pinned=True) for name, own in (pinned or {}).items()},
    )


def _locate_name(source: str, folders: Sequence[Path]) -> Snapshot:
    """Return the partial snapshot of "file.py:name" or of "package.module:name"."""
    location, _, attribute = source.rpartition(":")
    if location.endswith(".py"):
        for folder in folders:
            path = folder / Path(location).expanduser()
            if path.is_file():
                return _locate_in_file(Path(os.path.abspath(path)), attribute)
        raise InputError(f"there is no file {location} in {', '.join(map(str, folders))}.")
    if not imports.is_dotted_name(location):
        raise InputError(f"{source!r} is neither file.py:name nor package.module:name.")
    return _locate_in_module(location, attribute, folders)


def _locate_in_module(name: str, attribute: str, folders: Sequence[Path]) -> Snapshot:
    for folder in folders:
        base = folder.joinpath(*name.split("."))
        module = imports.find_in_folders([str(base.parent)], base.name)
        if module and module.file:
            return _partial_snapshot(name, attribute, folder)
    spec = packages.find_top_level(imports.top_level_name(name))
    if not spec:
        raise InputError(f"the module {name} is not installed, nor in the current folder.")
    location = packages.module_location(spec)
    located = _partial_snapshot(name, attribute, root=None)
    is_own = os.path.isabs(location) and not packages.is_installed(location)
    return replace(located, root=os.path.dirname(location)) if is_own else located


def _locate_in_file(path: Path, attribute: str) -> Snapshot:
    """Return the partial snapshot of a name in a file.

    A file within a package may import its siblings by their short or their full names. So both its
    own folder and the one above the package are on the search path.
    """
    name_parts = [path.stem.replace(".", "_")]
    above_package = path.parent
    while (above_package / "__init__.py").is_file() and above_package != above_package.parent:
        name_parts.insert(0, above_package.name)
        above_package = above_package.parent
    if imports.has_relative_imports(str(path)) and len(name_parts) > 1:
        name = ".".join(name_parts)
        package = above_package / name_parts[0]
        pinned = {name_parts[0]: Module(str(package / "__init__.py"), (str(package),))}
    else:
        name = name_parts[-1]
        pinned = {name: Module(str(path))}
    located = _partial_snapshot(name, attribute, path.parent, pinned)
    search_path = tuple(dict.fromkeys([*located.search_path, str(above_package)]))
    return replace(located, search_path=search_path)


def locate_object(value: Any) -> Snapshot:
    """Return the partial snapshot of an object: its pickle, and the user's loaded modules."""
    name = value.meta_data.name if is_ioh_problem(value) else getattr(value, "__name__", None)
    if not isinstance(name, str):
        name = type(value).__name__
    try:
        pickled = pickling.dumps(value, _SnapshotPickler)
    except Exception as error:
        raise InputError(f"{name} cannot be sent to a worker ({error}). {NAME_IT_ADVICE}") from None
    located = _partial_snapshot("", name, root=None, pinned=imports.loaded_modules())
    return replace(located, pickled=pickled)


class _SnapshotPickler(pickling.ByValuePickler):
    """Pickles importable Numba functions by their names, and ioh's problems by their numbers."""

    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, Dispatcher) and (name := importable_name(item)):
            return name.qualname  # by value it would bring a copy of its module's variables
        if is_ioh_problem(item) and "Wrapped" not in type(item).__name__:
            meta = item.meta_data
            arguments = type(item), meta.problem_id, meta.instance, meta.n_variables
            return _create_ioh_problem, arguments
        return super().reducer_override(item)


def _create_ioh_problem(problem_class: Any, number: int, instance: int, dim: int) -> Any:
    return problem_class.create(number, instance, dim)


def _find_declared(entry: str, folders: list[str]) -> dict[str, str]:
    """Return the paths of the files and empty folders that an entry of `files` stands for.

    They are keyed by their relative names, and come from the first of the `folders` that has any
    such file. Failing that, they come from the first that has such an empty folder.
    """
    if ".." not in Path(entry).parts and not Path(entry).is_absolute():
        empty_folders: dict[str, str] = {}
        for folder in folders:
            paths = list(files_and_empty_folders(Path(folder, entry)))
            by_name = {str(path.relative_to(folder)): str(path) for path in paths}
            if any(map(Path.is_file, paths)):
                return by_name
            empty_folders = empty_folders or by_name
        if empty_folders:
            return empty_folders
    raise InputError(f"files: {entry!r} must be a file or a folder within {folders[0]}.")
