"""Identifying this machine's processor and its installation of delab."""

import hashlib
import platform
from contextlib import suppress
from functools import cache

import numba

from de_core.jit.cache import PACKAGE


@cache
def processor_name() -> str:
    """Return the model name of this machine's processor."""
    with suppress(OSError), open("/proc/cpuinfo") as lines:
        for line in lines:
            if line.startswith("model name"):
                return line.split(":", 1)[1].strip()
    return platform.processor() or platform.machine()


@cache
def installation_fingerprint() -> str:
    """Return a text that differs between installations whose results could differ."""
    sources = b"".join(path.read_bytes() for path in sorted(PACKAGE.rglob("*.py")))
    return f"source {hashlib.sha256(sources).hexdigest()[:12]}, Numba {numba.__version__}"
