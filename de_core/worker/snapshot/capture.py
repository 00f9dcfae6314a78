"""Taking a snapshot: loading a user's code once, and collecting all that it needs.

The driver calls `take_snapshot` in a new process, with what `locate` has found. It can then ask
that process about the loaded object, with `describe_objective` and the functions after it.
"""

import hashlib
import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from de_core.algorithms import Algorithm, as_algorithm
from de_core.errors import InputError
from de_core.identity.digests import Digest, module_state
from de_core.identity.packages import installed_versions
from de_core.identity.syntax import syntax_digest
from de_core.optimize.metadata import ProblemMetadata, metadata_of
from de_core.settings import Description
from de_core.worker import instantiate
from de_core.worker.output import describe_error
from de_core.worker.program import Program
from de_core.worker.snapshot import imports, loading
from de_core.worker.snapshot.access_tracker import AccessTracker
from de_core.worker.snapshot.guessing import track_access
from de_core.worker.snapshot.locating import NAME_IT_ADVICE
from de_core.worker.snapshot.records import MAX_BYTES, File, Module, Snapshot, file_digest

_loaded_object: Any = None  # of the snapshot that this process has taken


def take_snapshot(located: Snapshot, scratch: Path) -> Snapshot:
    """Load the code of a partial snapshot into this process, and return the whole snapshot."""
    global _loaded_object
    os.chdir(located.cwd)
    loaded_before = set(sys.modules)
    sys.path[:] = located.search_path
    entry_modules = [located.module] if located.module else []

    # A user's module may have the name of a library module that is loaded already.
    reached = imports.find_reachable(entry_modules, located.modules).own
    shadowing = {name: module for name, module in reached.items() if name in loaded_before}
    located = replace(located, modules=shadowing | located.modules)
    _loaded_object, tracker = _load_with_tracking(located, scratch)

    digest = Digest()
    identity = digest.of(_loaded_object) if located.pickled else located.title
    imported = {n: m for n, m in imports.loaded_modules().items() if n not in loaded_before}
    modules, other_imports = imports.find_reachable(
        [*entry_modules, *imported, *sorted(digest.imports)], imported | located.modules
    )
    newly_loaded = set(map(imports.top_level_name, sys.modules.keys() - loaded_before))
    package_names = (other_imports | newly_loaded | {"numpy"}) - modules.keys()
    versions = installed_versions(package_names, by_content=imports.top_level_name(located.module))
    snapshot = replace(
        located,
        modules=modules,
        files=_collect_files(located, modules, tracker),
        packages=versions,
        uses_atexit="atexit" in other_imports,
        state=module_state(modules),
    )
    is_program = isinstance(_loaded_object, Program)
    of_text = _snapshot_digest(snapshot, identity, is_program, by_syntax=False)
    of_syntax = _snapshot_digest(snapshot, identity, is_program, by_syntax=True)
    return replace(snapshot, digest=of_text, text_digest=of_text, syntax_digest=of_syntax)


def _load_with_tracking(located: Snapshot, scratch: Path) -> tuple[object, AccessTracker]:
    """Return the snapshot's object, and a tracker with what loading it used."""
    loading.install_sources({}, scratch)
    scope = loading.ImportScope(located)
    scope.install()
    with track_access([str(scratch)]) as tracker:
        try:
            return scope.load_object(), tracker
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            advice = f"\n{NAME_IT_ADVICE}" if located.pickled else ""
            failure = f"loading {located.title} failed with {describe_error(error)}{advice}"
            raise InputError(failure) from None


def _collect_files(
    located: Snapshot, modules: dict[str, Module], tracker: AccessTracker
) -> dict[str, File]:
    """Return the modules' files, the declared files, and all else that loading read or ran.

    Sources and declared files always have their content. The others have it until `MAX_BYTES` are
    used up, and after that only a digest.
    """
    declared = dict.fromkeys(
        path for path in located.declared_paths.values() if not os.path.isdir(path)
    )
    if sum(map(os.path.getsize, declared)) > MAX_BYTES:
        raise InputError(f"the files of {located.title} exceed the limit of {MAX_BYTES:,} bytes.")
    module_files = [module.file for module in modules.values() if module.file]
    sources = {path for path in module_files if path.endswith(".py")}
    # A program's script gives it its title. Its other files may be read as data.
    script = _loaded_object.title if isinstance(_loaded_object, Program) else ""
    scripts = {path for path in declared if path.endswith(".py") and Path(path).name == script}
    data_files = [path for path in tracker.read - tracker.appended if not tracker.is_modified(path)]
    used = sorted(filter(os.path.isfile, [*tracker.code, *data_files]), key=os.path.getsize)

    files = {}
    real_paths = set()
    bytes_left = MAX_BYTES
    for path in [*module_files, *declared, *used]:
        is_required = path in sources or path in declared
        real_path = os.path.realpath(path)
        if path in files or (real_path in real_paths and not is_required):
            continue
        real_paths.add(real_path)
        if not is_required:
            bytes_left -= os.path.getsize(path)
        content = Path(path).read_bytes() if is_required or bytes_left >= 0 else None
        digest = file_digest(path) if content is None else hashlib.sha256(content).hexdigest()[:24]
        is_code = path in sources or path in scripts
        is_only_run = is_code and path not in tracker.opened_sources
        syntax = syntax_digest(content) if content is not None and is_only_run else ""
        files[path] = File(digest, content, os.access(path, os.X_OK), path in sources, syntax)
    return files


def _snapshot_digest(snapshot: Snapshot, identity: str, is_program: bool, by_syntax: bool) -> str:
    """Return the digest that stands for a snapshot in keys.

    `identity` is the name of its object, or the object's digest if it is pickled.
    """
    # Empty folders count only for a program: a function works among the originals as a rule.
    declared_names = sorted(
        name
        for name, path in snapshot.declared_paths.items()
        if is_program or path in snapshot.files
    )
    file_digests = sorted(
        (os.path.relpath(path, snapshot.root), (by_syntax and file.syntax_digest) or file.digest)
        for path, file in snapshot.files.items()
    )
    text = repr((identity, declared_names, file_digests, snapshot.packages))
    return hashlib.sha256(text.encode()).hexdigest()[:24]


class ObjectiveDescription(NamedTuple):
    """What planning needs to know of a user's objective."""

    metadata: ProblemMetadata | None  # None if the object cannot be called
    keywords: tuple[str, ...]  # that it takes


def describe_objective() -> ObjectiveDescription:
    """Return what the loaded object declares about its problem, and the keywords that it takes."""
    if not callable(_loaded_object):
        return ObjectiveDescription(None, ())
    metadata = metadata_of(_loaded_object)
    return ObjectiveDescription(metadata, instantiate.keyword_names(_loaded_object))


@dataclass(frozen=True)
class OpaqueDefault:
    """Stands for a setting's default that JSON would change. The value stays in the class."""


class AlgorithmDescription(NamedTuple):
    """What planning needs to know of a user's algorithm."""

    is_compiled: bool
    defaults: dict[str, Any]  # of its settings
    title: str
    settings: list[Description]  # as `delab list` shows them


def describe_algorithm() -> AlgorithmDescription | None:
    """Return the description of the loaded object, or None if it is not an algorithm."""
    if not isinstance(_loaded_object, Algorithm | type):
        return None
    given = as_algorithm(_loaded_object).defaults()
    defaults = {
        name: value if survives_json(value) else OpaqueDefault() for name, value in given.items()
    }
    if isinstance(_loaded_object, Algorithm):
        described = _loaded_object.settings.described()
        return AlgorithmDescription(True, defaults, _loaded_object.title, described)
    described = [
        Description(name, value if survives_json(value) else repr(value), "any value", "")
        for name, value in given.items()
    ]
    return AlgorithmDescription(False, defaults, "a Python class", described)


def checked_settings(given: Mapping[str, Any], dim: int, budget: int) -> dict[str, Any]:
    """Have the loaded algorithm check these settings, and return them with its defaults."""
    return _loaded_object.checked(given, dim, budget)


def survives_json(value: object) -> bool:
    """Return whether writing the value as JSON and reading it gives this very value back."""
    if type(value) is list:
        return all(map(survives_json, value))
    if type(value) is dict:
        return all(type(key) is str and survives_json(item) for key, item in value.items())
    return type(value) in (type(None), bool, int, float, str)
