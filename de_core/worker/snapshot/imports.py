"""Finding the user's own modules: those that are loaded, and those that some code can import."""

import ast
import os
import sys
from collections.abc import Iterable, Iterator
from importlib.machinery import all_suffixes
from pathlib import Path
from typing import Any, NamedTuple

from de_core.identity.packages import find_top_level, is_installed
from de_core.worker.snapshot.records import Module


def is_dotted_name(name: str) -> bool:
    """Return whether a text has the form package.module."""
    return all(part.isidentifier() for part in name.split("."))


def top_level_name(name: str) -> str:
    """Return the first part of a dotted name."""
    return name.partition(".")[0]


def loaded_modules() -> dict[str, Module]:
    """Return the user's own modules that this process has loaded, wherever their files are."""
    found = {}
    for name, module in list(sys.modules.items()):
        attributes = _attributes_of(module)
        if name in ("__main__", "__mp_main__") or attributes.get("__name__") != name:
            continue
        if own := _own_module(attributes.get("__file__"), attributes.get("__path__")):
            found[name] = own
    return found


def _attributes_of(module: object) -> dict[str, Any]:
    """Return a module's attributes without loading a lazy module, as `vars` would."""
    try:
        return object.__getattribute__(module, "__dict__")
    except (AttributeError, TypeError):
        return {}


def _own_module(file: object, search_path: Iterable[str] | None) -> Module | None:
    """Return the module with this `__file__` and `__path__`, or None if it is not the user's."""
    try:
        folders = None if search_path is None else tuple(map(os.path.abspath, search_path))
    except Exception:  # an object that only poses as a module
        return None
    if isinstance(file, str):
        is_own = os.path.isfile(file) and not is_installed(os.path.abspath(file))
        return Module(os.path.abspath(file), folders) if is_own else None
    is_own = any(os.path.isdir(folder) and not is_installed(folder) for folder in folders or ())
    return Module(None, folders) if is_own else None


class ReachableModules(NamedTuple):
    """The modules that some code can import."""

    own: dict[str, Module]  # the user's, by their full names
    others: set[str]  # the top-level names of all the others


def find_reachable(names: Iterable[str], known: dict[str, Module]) -> ReachableModules:
    """Return these modules and all that they reach by import statements, even inside functions.

    The user's modules are read, not run. Those in `known` are not searched for.
    """
    own: dict[str, Module] = {}
    others: set[str] = set()
    pending = list(names)
    seen = set(pending)
    for name in pending:  # the list grows meanwhile
        parent = None
        for prefix in _dotted_prefixes(name):
            module = own.get(prefix) or known.get(prefix) or _find_own_module(prefix, parent)
            if not module:
                if not parent:
                    others.add(prefix)
                break
            if prefix not in own:
                own[prefix] = module
                new_names = [n for n in _names_imported_by(prefix, module) if n not in seen]
                seen.update(new_names)
                pending += new_names
            parent = module
    return ReachableModules(own, others)


def _dotted_prefixes(name: str) -> list[str]:
    """Return a, a.b and a.b.c for the name a.b.c."""
    parts = name.split(".")
    return [".".join(parts[:length]) for length in range(1, len(parts) + 1)]


def _find_own_module(name: str, parent: Module | None) -> Module | None:
    if parent:
        return find_in_folders(parent.folders or (), name.rpartition(".")[2])
    spec = None if name == "__main__" else find_top_level(name)
    if spec is None or not (spec.has_location or spec.submodule_search_locations):
        return None
    return _own_module(spec.origin, spec.submodule_search_locations)


def find_in_folders(folders: Iterable[str], name: str) -> Module | None:
    """Return the user's package, module or namespace package of this name in these folders."""
    bases = [os.path.join(folder, name) for folder in folders]
    extensions_first = sorted(all_suffixes(), key=lambda suffix: suffix.startswith(".py"))
    for base in bases:
        init_file = os.path.join(base, "__init__.py")
        if os.path.isfile(init_file):
            return _own_module(init_file, [base])
        for suffix in extensions_first:
            if os.path.isfile(base + suffix):
                return _own_module(base + suffix, None)
    return _own_module(None, [base for base in bases if os.path.isdir(base)])


def _names_imported_by(name: str, module: Module) -> Iterator[str]:
    """Yield the full names in a module's import statements.

    The names after `from x import` are included, since they may be submodules.
    """
    package = name.split(".") if module.folders else name.split(".")[:-1]
    for node in _syntax_nodes(module.file):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level <= len(package):
            parents = package[: len(package) + 1 - node.level] if node.level else []
            for alias in node.names:
                yield ".".join(filter(None, [*parents, node.module, alias.name]))


def has_relative_imports(file: str) -> bool:
    """Return whether a source file has a statement such as `from . import x`."""
    return any(isinstance(node, ast.ImportFrom) and node.level for node in _syntax_nodes(file))


def _syntax_nodes(file: str | None) -> Iterable[ast.AST]:
    """Return all nodes of a source file's syntax tree, or none if it cannot be parsed."""
    if not file or not file.endswith(".py"):
        return []
    try:
        return ast.walk(ast.parse(Path(file).read_bytes()))
    except (OSError, SyntaxError, ValueError):  # if it is really imported, that fails and says why
        return []
