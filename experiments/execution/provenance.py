"""What produced a result: versions, the git commit and the CPU."""

import json
import platform
import subprocess
from contextlib import suppress
from importlib import metadata
from pathlib import Path

import de_core
from de_core.worker.node import fingerprint

_LIBRARIES = ("numpy", "numba", "ray", "mlflow", "hydra-core")


def _commit(folder: Path) -> str | None:
    command = [
        "git",
        "-C",
        str(folder),
        "describe",
        "--always",
        "--dirty",
        "--abbrev=40",
        "--exclude=*",
    ]
    with suppress(OSError, subprocess.SubprocessError):
        return subprocess.run(command, capture_output=True, text=True, timeout=10).stdout.strip()
    return None


def _own_commit() -> str | None:
    checkout = Path(de_core.__file__).parents[1]
    if (checkout / ".git").exists():
        return _commit(checkout)
    with suppress(metadata.PackageNotFoundError, KeyError):  # pip notes it for a git URL
        origin = metadata.distribution("delab").read_text("direct_url.json")
        return json.loads(origin or "{}")["vcs_info"]["commit_id"]
    return None


def software() -> dict[str, str]:
    facts = {f"version.{name}": metadata.version(name) for name in _LIBRARIES}
    return facts | {
        "version.delab": de_core.__version__,
        "version.python": platform.python_version(),
        "delab.fingerprint": fingerprint(),
        "delab.commit": _own_commit() or "unknown",
        "mlflow.source.git.commit": _commit(Path.cwd()) or _own_commit() or "unknown",
    }
