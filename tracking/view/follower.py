"""A process that keeps MLflow up to date while a study runs.

In a process of its own, MLflow can be slow, down or locked without holding up the study. It takes
its orders on standard input, which keeps credentials off the command line, and ends when that
closes, so it cannot outlive the study.
"""

import json
import os
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Self

from tracking.credentials import redact, scrub
from tracking.store import Store
from tracking.view.sync import Mirror

_PAUSE = 3.0


class TrackingError(RuntimeError):
    """MLflow could not be updated. The store is not affected."""


class Follower:
    def __init__(self, folder: Path, name: str, uri: str | None, single_runs: bool) -> None:
        self._where = redact(uri) if uri else folder / "mlflow.db"
        home = str(Path(__file__).parents[2])  # first on the path, ahead of a user's tracking.py
        program = f"import sys; sys.path.insert(0, {home!r}); from {__name__} import main; main()"
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", program],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
            start_new_session=True,  # Ctrl-C is for the study to handle
        )
        self._send(json.dumps([str(folder.resolve()), name, uri, single_runs]))

    def _send(self, line: str) -> None:
        with suppress(BrokenPipeError):
            print(line, file=self._process.stdin, flush=True)

    def finish(self) -> str:
        """Wait until MLflow has everything. Returns the id of the study's experiment."""
        self._send("finish")
        assert self._process.stdout
        answer = json.loads(self._process.stdout.readline() or '{"error": "its process ended"}')
        if "error" in answer:
            raise TrackingError(f"MLflow at {self._where} could not be updated: {answer['error']}")
        return answer["experiment"]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._process.kill()
        with suppress(BrokenPipeError):
            self._process.__exit__(None, None, None)


def main() -> None:
    folder, name, uri, single_runs = json.loads(sys.stdin.readline())
    answers, sys.stdout = sys.stdout, sys.stderr
    finishing = threading.Event()
    os.nice(19)  # the runs come first

    def listen() -> None:
        for _ in sys.stdin:
            finishing.set()
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    mirror = None
    while True:
        final, start = finishing.is_set(), time.monotonic()
        try:
            mirror = mirror or Mirror(Store(Path(folder)), name, uri, single_runs)
            answer = {"experiment": mirror.update(final)}
        except Exception as error:  # whatever it was, the next round starts afresh
            mirror = None
            answer = {"error": scrub(f"{type(error).__name__}: {error}", uri or "")[:400]}
        if final:
            print(json.dumps(answer), file=answers, flush=True)
            os._exit(0)
        finishing.wait(max(_PAUSE, 2 * (time.monotonic() - start)))
