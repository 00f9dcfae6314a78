"""A small process that ends an embedded Ray instance if its owner cannot.

After kill -9 of the owner, some of Ray's processes would stay for a minute, or for as long as an
objective hangs. Run as a script, this notes the Ray processes that descend from its parent. When
its standard input closes, it ends those that remain and removes their folder.
"""

import shutil
import signal
import sys
import threading
from contextlib import suppress

import psutil


def _is_ray(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return any(word.startswith("ray::") or sys.argv[2] in word for word in process.cmdline())
    return False


def main() -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # SLURM sends it to every process of a job
    owner, found = psutil.Process(int(sys.argv[1])), set[psutil.Process]()

    def look() -> None:
        for root in [owner, *found]:
            with suppress(psutil.Error):
                if root is owner or root.ppid() not in {owner.pid, *(p.pid for p in found)}:
                    new = set(root.children(recursive=True)) - found
                    found.update(process for process in new if _is_ray(process))

    listener = threading.Thread(target=sys.stdin.buffer.read)
    listener.start()
    while listener.is_alive():
        listener.join(0.5)
        look()
    look()  # orphans may have started more
    for process in found - {psutil.Process()}:
        with suppress(psutil.Error):
            process.kill()
    psutil.wait_procs(found - {psutil.Process()}, timeout=0.2)
    shutil.rmtree(sys.argv[2], ignore_errors=True)


if __name__ == "__main__":
    main()
