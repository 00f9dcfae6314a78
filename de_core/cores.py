"""How many cores there are to use."""

import os


def usable_cores() -> int:
    """Return the number of this process's cores, which a scheduler or `taskset` may limit."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
