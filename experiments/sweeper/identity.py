"""What tells one Hydra app from another: its source files, its packages and its configs.

A sweep is resumed only while these stay the same. The data that the app reads are not among them.
"""

import hashlib
import os
import re
from pathlib import Path

from de_core.identity.packages import installed_versions
from de_core.identity.syntax import syntax_digest
from de_core.worker.snapshot import imports
from de_core.worker.snapshot.records import File, Module, Snapshot, file_digest
from experiments.planning.nested import find_all, follow_key, replace_at, select
from experiments.planning.values import ABSENT, Values
from experiments.sweeper.parameters import SweepParameters

_ENVIRONMENT_REFERENCE = re.compile(r"\$\{\s*oc\.env:\s*(\w+)")


def app_snapshot(script: str | None, parameters: SweepParameters) -> Snapshot:
    """Return the app's source files, under a digest that also covers its packages and configs.

    The files are those that the script can import, and those that a config names as a `_target_`.
    """
    configs = parameters.configs
    main = {"__main__": Module(os.path.abspath(script), None)} if script else {}
    known = imports.loaded_modules() | main
    texts = [text for _, text in find_all(configs, str)]
    targets = [text for path, text in find_all(configs, str) if path[-1] == "_target_"]
    targets += map(str, parameters.swept_targets)
    modules, others = imports.find_reachable([*known, *targets], known)
    root = os.path.dirname(os.path.abspath(script)) if script else os.getcwd()

    files = {module.file: _read(module.file) for module in modules.values() if module.file}
    sources = sorted(
        (os.path.relpath(p, root), f.syntax_digest or f.digest) for p, f in files.items()
    )
    variables = sorted(set(_ENVIRONMENT_REFERENCE.findall(" ".join(texts))))
    identity = [
        sources,
        installed_versions(others),
        [_without_values(config, parameters.always_set) for config in configs],
        [os.environ.get(name) for name in variables],
    ]
    digest = hashlib.sha256(repr(identity).encode()).hexdigest()[:24]
    return Snapshot("__main__", "", root, os.getcwd(), (), files=files, digest=digest)


def _read(path: str) -> File:
    syntax = syntax_digest(Path(path).read_bytes()) if path.endswith(".py") else ""
    return File(file_digest(path), None, False, path.endswith(".py"), syntax)


def _without_values(config: Values, keys: list[str]) -> Values:
    """Return a config without the values of the keys that every trial overrides."""
    for key in keys:
        if select(config, key) is not ABSENT and not isinstance(select(config, key), dict):
            config = replace_at(config, follow_key(config, key)[0], None)
    return config
