"""A script that ends an embedded Ray instance if its owner cannot: `reaper.py OWNER_PID FOLDER`.

After kill -9 of the owner, some of Ray's processes would stay for a minute, or for as long as an
objective hangs. This script notes the Ray processes that descend from the owner. When its standard
input closes, it ends those that remain and removes their folder.
"""

import shutil
import signal
import sys
import threading
from contextlib import suppress

import psutil


def _is_ray(process: psutil.Process, folder: str) -> bool:
    """Return whether the process is a worker of Ray, or names Ray's folder in its command line."""
    with suppress(psutil.Error):
        return any(word.startswith("ray::") or folder in word for word in process.cmdline())
    return False


def _add_ray_processes(found: set[psutil.Process], owner: psutil.Process, folder: str) -> None:
    """Add to `found` the Ray processes that descend from the owner, or from an orphan in it."""
    for root in [owner, *found]:
        with suppress(psutil.Error):
            known_pids = {owner.pid, *(process.pid for process in found)}
            if root is owner or root.ppid() not in known_pids:
                new = set(root.children(recursive=True)) - found
                found.update(process for process in new if _is_ray(process, folder))


def main() -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # SLURM sends it to every process of a job
    owner = psutil.Process(int(sys.argv[1]))
    folder = sys.argv[2]
    found: set[psutil.Process] = set()

    input_reader = threading.Thread(target=sys.stdin.buffer.read)
    input_reader.start()
    while input_reader.is_alive():
        input_reader.join(0.5)
        _add_ray_processes(found, owner, folder)
    _add_ray_processes(found, owner, folder)  # orphans may have started more

    found.discard(psutil.Process())  # this script's command line names the folder too
    for process in found:
        with suppress(psutil.Error):
            process.kill()
    psutil.wait_procs(found, timeout=0.2)
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    main()
