"""Run an MLflow server for a results folder, on the loopback interface."""

import http.client
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, NamedTuple

import psutil

from de_core.errors import InputError
from tracking.view.schema import ensure_database

HOST = "127.0.0.1"

_STARTUP_SECONDS = 180


class MlflowServer(NamedTuple):
    """A running MLflow server."""

    port: int
    process: subprocess.Popen[bytes]


@contextmanager
def serve(folder: Path) -> Iterator[MlflowServer]:
    """Start an MLflow server on a free port, yield it once it responds, and stop it afterwards.

    Raise InputError if the server does not start.
    """
    port = _free_port()
    path = ensure_database(folder.resolve())
    with tempfile.TemporaryFile() as log:
        server = subprocess.Popen(
            _server_command(path, port),
            cwd=path.parent,
            env=os.environ | {"PYTHONSAFEPATH": "1"},
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
        known_processes: list[psutil.Process] = []
        try:
            _wait_until_healthy(server, port, log)
            known_processes = _process_tree(server)  # its worker cannot be found once it has died
            yield MlflowServer(port, server)
        finally:
            for process in {*known_processes, *_process_tree(server)}:
                with suppress(psutil.Error):
                    process.terminate()
            server.wait()


def is_healthy(port: int) -> bool:
    """Return whether an MLflow server on a loopback port passes its health check."""
    connection = http.client.HTTPConnection(HOST, port, timeout=5)
    try:
        connection.request("GET", "/health")
        return connection.getresponse().status == 200
    except OSError:
        return False
    finally:
        connection.close()


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind((HOST, 0))
        return probe.getsockname()[1]


def _server_command(path: Path, port: int) -> list[str]:
    """Return the command that serves a database. It must be run in the database's folder."""
    command = [sys.executable, "-P", "-m", "mlflow", "server", "--workers", "1"]
    command += ["--host", HOST, "--port", str(port), "--no-serve-artifacts"]
    command += ["--backend-store-uri", f"sqlite:///{path.name}"]
    command += ["--default-artifact-root", (path.parent / ".artifacts").as_uri()]
    return command


def _wait_until_healthy(server: subprocess.Popen[bytes], port: int, log: IO[bytes]) -> None:
    """Wait for the server. Raise InputError with the end of its log if it dies or is too slow."""
    deadline = time.monotonic() + _STARTUP_SECONDS
    while not is_healthy(port):
        if server.poll() is not None or time.monotonic() > deadline:
            log.seek(0)
            raise InputError(f"MLflow did not start:\n{log.read().decode()[-1500:]}")
        time.sleep(0.2)


def _process_tree(server: subprocess.Popen[bytes]) -> list[psutil.Process]:
    """Return the server's process and its workers, or an empty list if the server has ended."""
    with suppress(psutil.Error):
        if server.poll() is None:
            parent = psutil.Process(server.pid)
            return [parent, *parent.children(recursive=True)]
    return []
