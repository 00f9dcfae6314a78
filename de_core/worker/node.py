"""What tells this machine and its delab from others."""

import hashlib
import platform
from contextlib import suppress
from functools import cache

import numba

from de_core.jit.cache import PACKAGE


@cache
def processor() -> str:
    with suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        return next(
            line.split(":", 1)[1].strip() for line in lines if line.startswith("model name")
        )
    return platform.processor() or platform.machine()


@cache
def fingerprint() -> str:
    """Tells installations apart whose results could differ."""
    sources = b"".join(path.read_bytes() for path in sorted(PACKAGE.rglob("*.py")))
    return f"source {hashlib.sha256(sources).hexdigest()[:12]}, Numba {numba.__version__}"
