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

from de_core.errors import InputError
from de_core.launching import command_for
from tracking.credentials import redact, scrub
from tracking.store import Store
from tracking.view.sync import Mirror

_PAUSE = 3.0
_LAST_SECONDS = 5.0  # for taking down what is shown as running, once the study has ended


class TrackingError(RuntimeError):
    """MLflow could not be updated. The store is not affected."""


class Follower:
    def __init__(self, folder: Path, name: str, uri: str | None, single_runs: bool) -> None:
        self._where = redact(uri) if uri else folder / "mlflow.db"
        self._process = subprocess.Popen(
            command_for(__name__),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
            start_new_session=True,  # Ctrl-C is for the study to handle
        )
        self._send(json.dumps([str(folder.resolve()), name, uri, single_runs, time.time()]))

    def _send(self, line: str) -> None:
        with suppress(BrokenPipeError):
            print(line, file=self._process.stdin, flush=True)

    def finish(self) -> str:
        """Wait until MLflow has everything. Returns the id of the study's experiment."""
        self._send("finish")
        assert self._process.stdout
        answer = json.loads(self._process.stdout.readline() or '{"error": "its process ended"}')
        for note in dict.fromkeys(answer.get("notes", [])):
            print(note, file=sys.stderr)
        if "error" in answer:
            raise TrackingError(f"MLflow at {self._where} could not be updated: {answer['error']}")
        return answer["experiment"]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        with suppress(BrokenPipeError, subprocess.TimeoutExpired):
            self._process.stdin.close()  # type: ignore[union-attr]
            self._process.wait(_LAST_SECONDS)
        self._process.kill()
        with suppress(BrokenPipeError):
            self._process.__exit__(None, None, None)


def _explained(error: Exception) -> str:
    """Without the page that a server has sent."""
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return kind + str(error).partition(" Response body: '<")[0]


def main() -> None:
    folder, name, uri, single_runs, since = json.loads(sys.stdin.readline())
    answers, sys.stdout = sys.stdout, sys.stderr
    finishing = threading.Event()

    mirror: Mirror | None = None
    notes: list[str] = []
    has_ended = threading.Event()

    def listen() -> None:
        for _ in sys.stdin:
            finishing.set()
        if mirror and mirror.live.is_shown:
            has_ended.set()
            finishing.set()
            time.sleep(_LAST_SECONDS)
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        final, start = finishing.is_set(), time.monotonic()
        if mirror and has_ended.is_set():
            with suppress(Exception):
                mirror.live.end()
            os._exit(0)
        try:
            mirror = mirror or Mirror(Store(Path(folder)), name, uri, single_runs, since, notes)
            answer = {"experiment": mirror.update(final)}
        except Exception as error:  # whatever it was, the next round starts afresh
            mirror = None
            answer = {"error": scrub(_explained(error), uri or "")[:400]}
        if final:
            print(json.dumps(answer | {"notes": notes}), file=answers, flush=True)
            os._exit(0)
        # At most a third of one core. A lower priority would leave it all for the end.
        finishing.wait(max(_PAUSE, 2 * (time.monotonic() - start)))
