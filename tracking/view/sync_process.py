"""Keep MLflow up to date from a separate process while a study runs.

MLflow can then be slow, down or locked without holding up the study. The process reads its request
from standard input, which keeps credentials off the command line. It ends when that input closes,
so it cannot outlive the study.

The parent sends a `_SyncRequest` as a line of JSON, and later a second line with the report's
findings. The process then makes a final update, and prints a `_SyncReply` as a line of JSON.
"""

import json
import os
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, NoReturn, Self, TextIO, TypedDict

from de_core.errors import InputError
from de_core.launching import command_for
from tracking.credentials import redact, redact_message
from tracking.store import ResultsStore
from tracking.view.findings import ReportFindings
from tracking.view.ownership import new_writer_id
from tracking.view.sync import StudySynchronizer

_MIN_PAUSE_SECONDS = 3.0  # between two updates
_CLEANUP_SECONDS = 5.0  # the time allowed for stopping the live runs after the study has ended
_MAX_ERROR_LENGTH = 400


class TrackingError(RuntimeError):
    """MLflow could not be updated. The store is not affected."""


class _SyncRequest(NamedTuple):
    """The study that the process is to synchronise. See `StudySynchronizer` for the fields."""

    folder: str
    study: str
    uri: str | None
    single_runs: bool
    since: float


class _SyncReply(TypedDict, total=False):
    """The outcome of an update, which has either `experiment` or `error`."""

    experiment: str  # the id of the experiment to show first
    error: str
    notes: list[str]  # messages for the user


class MlflowSyncProcess:
    """The parent's handle on the process that synchronises one study with MLflow.

    The process starts at once. Leaving the `with` block ends it, with or without `finish`.

    Args:
        folder: The results folder.
        name: The name of the study.
        uri: The tracking URI, or None for the results folder's own database.
        single_runs: Whether to log every single run as well as the cells.
    """

    def __init__(self, folder: Path, name: str, uri: str | None, single_runs: bool) -> None:
        self._location = redact(uri) if uri else folder / "mlflow.db"
        self._process = subprocess.Popen(
            command_for(__name__),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
            start_new_session=True,  # Ctrl-C is for the study to handle
        )
        request = _SyncRequest(str(folder.resolve()), name, uri, single_runs, since=time.time())
        self._send(json.dumps(request))

    def _send(self, line: str) -> None:
        with suppress(BrokenPipeError):
            print(line, file=self._process.stdin, flush=True)

    def finish(self, findings: ReportFindings) -> str:
        """Wait for the final update, print its notices, and return the id of the experiment.

        Raise TrackingError if MLflow could not be updated.
        """
        self._send(json.dumps(findings))
        assert self._process.stdout
        line = self._process.stdout.readline()
        reply: _SyncReply = json.loads(line) if line else {"error": "its process ended"}
        for notice in dict.fromkeys(reply.get("notes", [])):  # a retry repeats its notices
            print(notice, file=sys.stderr)
        if "error" in reply:
            raise TrackingError(
                f"MLflow at {self._location} could not be updated: {reply['error']}"
            )
        return reply["experiment"]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        assert self._process.stdin
        with suppress(BrokenPipeError, subprocess.TimeoutExpired):
            self._process.stdin.close()
            self._process.wait(_CLEANUP_SECONDS)
        self._process.kill()
        with suppress(BrokenPipeError):
            self._process.__exit__(None, None, None)  # closes the pipes and reaps the process


class _SyncLoop:
    """The child's side: it updates MLflow repeatedly, while a thread listens to the parent."""

    def __init__(self, request: _SyncRequest, replies: TextIO) -> None:
        self._request = request
        self._replies = replies
        self._mirror: StudySynchronizer | None = None
        self._notices: list[str] = []
        self._writer = new_writer_id()
        self._findings: ReportFindings | None = None
        self._should_finish = threading.Event()
        self._input_closed = threading.Event()

    def run(self) -> NoReturn:
        """Update MLflow until the parent asks to finish or closes the input, and then exit."""
        threading.Thread(target=self._listen_to_parent, daemon=True).start()
        while True:
            final = self._should_finish.is_set()
            start = time.monotonic()
            if self._mirror and self._input_closed.is_set():
                with suppress(Exception):
                    self._mirror.stop_live_runs()
                os._exit(0)
            reply = self._update(final)
            if final:
                reply["notes"] = self._notices
                print(json.dumps(reply), file=self._replies, flush=True)
                os._exit(0)
            # Use at most a third of a core. A lower priority would leave all the work for the end.
            duration = time.monotonic() - start
            self._should_finish.wait(max(_MIN_PAUSE_SECONDS, 2 * duration))

    def _listen_to_parent(self) -> NoReturn:
        """Take any line as the request to finish, and end the process when the input closes."""
        for line in sys.stdin:
            self._findings = ReportFindings(*json.loads(line))
            self._should_finish.set()
        if self._mirror and self._mirror.has_running_runs:
            # Wake the main thread, and give it time to stop the live runs.
            self._input_closed.set()
            self._should_finish.set()
            time.sleep(_CLEANUP_SECONDS)
        os._exit(0)

    def _update(self, final: bool) -> _SyncReply:
        """Update MLflow once. After an error of any kind, the next update connects anew."""
        folder, study, uri, single_runs, since = self._request
        try:
            if self._mirror is None:
                store = ResultsStore(Path(folder))
                self._mirror = StudySynchronizer(
                    store, study, uri, single_runs, since, self._notices, self._writer
                )
            return {"experiment": self._mirror.update(final, self._findings)}
        except Exception as error:
            self._mirror = None
            message = redact_message(_describe_error(error), uri or "")
            return {"error": message[:_MAX_ERROR_LENGTH]}


def _describe_error(error: Exception) -> str:
    """Return an error's message for the user, without any HTML page that a server sent."""
    prefix = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return prefix + str(error).partition(" Response body: '<")[0]


def main() -> None:
    """Run the child process. `command_for` calls this function by its name."""
    request = _SyncRequest(*json.loads(sys.stdin.readline()))
    replies = sys.stdout
    sys.stdout = sys.stderr  # whatever MLflow prints must not be taken for the reply
    _SyncLoop(request, replies).run()
