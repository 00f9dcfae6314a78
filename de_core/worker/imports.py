"""The modules that some code can import, found by reading it."""

import ast
import os
import sys
from collections.abc import Iterable, Iterator
from importlib.machinery import all_suffixes
from pathlib import Path
from typing import Any

from de_core.identity.packages import find_top_level, is_installed
from de_core.worker.snapshot import Module


def loaded_modules() -> dict[str, Module]:
    """The user's own modules in this process, wherever they lie."""
    found = {}
    for name, module in list(sys.modules.items()):
        attributes = _attributes(module)
        if name in ("__main__", "__mp_main__") or attributes.get("__name__") != name:
            continue
        if own := _own(attributes.get("__file__"), attributes.get("__path__")):
            found[name] = own
    return found


def _attributes(module: object) -> dict[str, Any]:
    """Asking a lazy module in the usual way would load it."""
    try:
        return object.__getattribute__(module, "__dict__")
    except (AttributeError, TypeError):
        return {}


def _own(file: object, folders: Iterable[str] | None) -> Module | None:
    try:
        places = None if folders is None else tuple(map(os.path.abspath, folders))
    except Exception:  # an object that only poses as a module
        return None
    if isinstance(file, str):
        is_own = os.path.isfile(file) and not is_installed(os.path.abspath(file))
        return Module(os.path.abspath(file), places) if is_own else None
    is_own = any(os.path.isdir(place) and not is_installed(place) for place in places or ())
    return Module(None, places) if is_own else None


def reachable(names: Iterable[str], known: dict[str, Module]) -> tuple[dict[str, Module], set[str]]:
    """The user's modules that these reach by `import` statements, inside functions too, and the
    top-level names of all the other modules that they reach."""
    own: dict[str, Module] = {}
    others: set[str] = set()
    pending = list(names)
    seen = set(pending)
    for name in pending:  # which grows
        parent = None
        for prefix in _prefixes(name):
            module = own.get(prefix) or known.get(prefix) or _find(prefix, parent)
            if not module:
                others.update([] if parent else [prefix])
                break
            if prefix not in own:
                own[prefix] = module
                new = [n for n in imported_by(prefix, module) if n not in seen]
                seen.update(new)
                pending += new
            parent = module
    return own, others


def _prefixes(name: str) -> list[str]:
    parts = name.split(".")
    return [".".join(parts[:length]) for length in range(1, len(parts) + 1)]


def _find(name: str, parent: Module | None) -> Module | None:
    if parent:
        return find_in(parent.folders or (), name.rpartition(".")[2])
    spec = None if name == "__main__" else find_top_level(name)
    if spec is None or not (spec.has_location or spec.submodule_search_locations):
        return None
    return _own(spec.origin, spec.submodule_search_locations)


def find_in(folders: Iterable[str], name: str) -> Module | None:
    bases = [os.path.join(folder, name) for folder in folders]
    for base in bases:
        if os.path.isfile(initial := os.path.join(base, "__init__.py")):
            return _own(initial, [base])
        for suffix in sorted(all_suffixes(), key=lambda suffix: suffix.startswith(".py")):
            if os.path.isfile(base + suffix):
                return _own(base + suffix, None)
    return _own(None, [base for base in bases if os.path.isdir(base)])


def imported_by(name: str, module: Module) -> Iterator[str]:
    """Full names. Those after `from x import` are included, since they may be submodules."""
    package = name.split(".") if module.folders else name.split(".")[:-1]
    for node in statements(module.file):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level <= len(package):
            parents = package[: len(package) + 1 - node.level] if node.level else []
            for alias in node.names:
                yield ".".join(filter(None, [*parents, node.module, alias.name]))


def statements(file: str | None) -> Iterable[ast.AST]:
    if not file or not file.endswith(".py"):
        return []
    try:
        return ast.walk(ast.parse(Path(file).read_bytes()))
    except (OSError, SyntaxError, ValueError):  # if it is really imported, that fails and says why
        return []
