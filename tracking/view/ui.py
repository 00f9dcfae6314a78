"""Serving the MLflow UI on loopback."""

import http.client
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from de_core.errors import InputError
from tracking.view.embedded import database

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
        try:
            deadline = time.monotonic() + _PATIENCE
            while not answers(port):
                if server.poll() is not None or time.monotonic() > deadline:
                    log.seek(0)
                    raise InputError(f"MLflow did not start:\n{log.read().decode()[-1500:]}")
                time.sleep(0.2)
            yield f"http://{_HOST}:{port}", server
        finally:
            with suppress(ProcessLookupError):
                os.killpg(server.pid, signal.SIGTERM)  # the server has a worker of its own
            server.wait()
