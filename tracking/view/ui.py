"""Serving the MLflow UI on loopback."""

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

import psutil

from de_core.errors import InputError
from tracking.view.schema import database

_HOST, _USUAL_PORT, _PATIENCE = "127.0.0.1", 5000, 180


def _free_port(wanted: int | None) -> int:
    for port in [wanted] if wanted is not None else [_USUAL_PORT, 0]:
        with socket.socket() as probe, suppress(OSError, OverflowError):
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind((_HOST, port))
            return probe.getsockname()[1]
    raise InputError(f"port {wanted} cannot be used; choose another with --port.")


def answers(port: int) -> bool:
    connection = http.client.HTTPConnection(_HOST, port, timeout=5)
    try:
        connection.request("GET", "/health")
        return connection.getresponse().status == 200
    except OSError:
        return False
    finally:
        connection.close()


def _family_of(server: subprocess.Popen[bytes]) -> list[psutil.Process]:
    """The server has a worker of its own."""
    with suppress(psutil.Error):
        if server.poll() is None:
            parent = psutil.Process(server.pid)
            return [parent, *parent.children(recursive=True)]
    return []


@contextmanager
def serve(folder: Path, port: int | None) -> Iterator[tuple[str, subprocess.Popen[bytes]]]:
    """Yields the server's address once it answers, and its process."""
    port, path = _free_port(port), database(folder.resolve())
    command = [sys.executable, "-P", "-m", "mlflow", "server", "--workers", "1"]
    command += ["--host", _HOST, "--port", str(port), "--no-serve-artifacts"]
    command += ["--backend-store-uri", f"sqlite:///{path.name}"]
    command += ["--default-artifact-root", (path.parent / ".artifacts").as_uri()]
    with tempfile.TemporaryFile() as log:
        server = subprocess.Popen(
            command,
            cwd=path.parent,
            env=os.environ | {"PYTHONSAFEPATH": "1"},
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
        family: list[psutil.Process] = []
        try:
            deadline = time.monotonic() + _PATIENCE
            while not answers(port):
                if server.poll() is not None or time.monotonic() > deadline:
                    log.seek(0)
                    raise InputError(f"MLflow did not start:\n{log.read().decode()[-1500:]}")
                time.sleep(0.2)
            family = _family_of(server)  # which could not be found once the server has died
            yield f"http://{_HOST}:{port}", server
        finally:
            for process in {*family, *_family_of(server)}:
                with suppress(psutil.Error):
                    process.terminate()
            server.wait()
