"""The software that produces a result: the versions of the packages, and the git commits."""

import json
import platform
import subprocess
from contextlib import suppress
from importlib import metadata
from pathlib import Path

import de_core
from de_core.worker.node import installation_fingerprint

_LIBRARIES = ("numpy", "numba", "ray", "mlflow", "hydra-core")
# These make `git describe` print the full hash and never a tag, with "-dirty" after any edit.
_DESCRIBE_OPTIONS = ("--always", "--dirty", "--abbrev=40", "--exclude=*")


def describe_software() -> dict[str, str]:
    """Return the versions and commits that are stored with each run, by their MLflow tags."""
    versions = {f"version.{name}": metadata.version(name) for name in _LIBRARIES}
    delab_commit = _delab_commit() or "unknown"
    return versions | {
        "version.delab": de_core.__version__,
        "version.python": platform.python_version(),
        "delab.fingerprint": installation_fingerprint(),
        "delab.commit": delab_commit,
        "mlflow.source.git.commit": _commit_of(Path.cwd()) or delab_commit,
    }


def _delab_commit() -> str | None:
    """Return the commit of delab's own checkout, or the one that it was installed from."""
    checkout = Path(de_core.__file__).parents[1]
    if (checkout / ".git").exists():
        return _commit_of(checkout)
    with suppress(metadata.PackageNotFoundError, KeyError):  # pip notes it for a git URL
        origin = metadata.distribution("delab").read_text("direct_url.json")
        return json.loads(origin or "{}")["vcs_info"]["commit_id"]
    return None


def _commit_of(folder: Path) -> str | None:
    """Return the commit that is checked out in a folder, if git can tell."""
    command = ["git", "-C", str(folder), "describe", *_DESCRIBE_OPTIONS]
    try:
        described = subprocess.run(command, capture_output=True, text=True, timeout=10)
    except (OSError, subprocess.SubprocessError):
        return None
    return described.stdout.strip() or None
