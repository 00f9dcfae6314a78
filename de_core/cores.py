"""How many cores there are to use."""

import os


def usable_cores() -> int:
    """A scheduler or `taskset` may have given this process only some of the machine's."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
