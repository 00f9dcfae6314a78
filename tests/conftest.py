import csv
import io
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from hypothesis import settings

import tracking  # noqa: F401  Importing it keeps MLflow offline, so it must come first.
from experiments import cli
from experiments.common import console
from tracking.view.mlflow_server import is_healthy

# A shell starts background jobs with Ctrl-C ignored, and their children inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=15, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    console.warn_once.cache_clear()
    for name in ("MLFLOW_TRACKING_URI", "RAY_ADDRESS"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(scope="session")
def repository():
    return Path(__file__).parents[1]


@pytest.fixture
def delab(capsys):
    """Runs a command in this process, and checks its exit status."""

    def run(*args, status=0):
        capsys.readouterr()
        found = cli.main([str(arg) for arg in args])
        output = capsys.readouterr()
        assert found == status, output.err
        return output

    return run


@pytest.fixture
def study(delab):
    """`delab run` in this process, with nothing but the store."""
    bare = "cluster=serial", "tracking=none", "report=false"
    return lambda *args, **keywords: delab("run", *bare, *args, **keywords)


@pytest.fixture
def exported(delab):
    return lambda *args: list(csv.DictReader(io.StringIO(delab("export", *args).out)))


class Command:
    """A real `delab` process, and every process that descends from it."""

    def __init__(self, args, log, prefix=(), **options):
        self.log, self.family = log, set()
        program = [*prefix, str(Path(sys.executable).with_name("delab")), *map(str, args)]
        with log.open("w") as file:
            self.process = subprocess.Popen(
                program, stdout=file, stderr=file, start_new_session=True, **options
            )
        threading.Thread(target=self._watch, daemon=True).start()

    def _watch(self):
        while self.process.poll() is None:
            with suppress(psutil.Error):
                self.family.update(psutil.Process(self.process.pid).children(recursive=True))
            time.sleep(0.1)

    @property
    def output(self):
        return self.log.read_text()

    def living(self):
        found = []
        for process in list(self.family):
            with suppress(psutil.Error):
                if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                    found.append(process)
        return found

    def until(self, condition):
        deadline = time.monotonic() + 240
        while not condition():
            assert self.process.poll() is None or condition(), self.output
            assert time.monotonic() < deadline, self.output
            time.sleep(0.05)

    def ends(self, status=0):
        """Waits for its end, checks that it left no process, and returns what it printed."""
        assert self.process.wait(300) == status, self.output
        deadline = time.monotonic() + 30
        while self.living() and time.monotonic() < deadline:
            time.sleep(0.1)
        assert not self.living()
        assert "Traceback" not in self.output, self.output
        return self.output


def commands_logging_to(folder):
    """Yields a function that starts a `Command`, and afterwards kills what is left of them all."""
    commands = []

    def start(*args, **options):
        commands.append(Command(args, folder / f"command{len(commands)}.log", **options))
        return commands[-1]

    yield start
    for command in commands:
        command.process.kill()
        command.process.wait()
        for process in command.living():
            with suppress(psutil.Error):
                process.kill()


@pytest.fixture
def start(tmp_path):
    yield from commands_logging_to(tmp_path)


@pytest.fixture(scope="module")
def start_for_module(tmp_path_factory):
    yield from commands_logging_to(tmp_path_factory.mktemp("logs"))


@pytest.fixture
def tracking_server():
    """Runs an MLflow server on loopback within a block, in the folder `server`, as a team would."""

    @contextmanager
    def serve(port=None, env=None):
        if port is None:
            with socket.create_server(("127.0.0.1", 0)) as probe:
                port = probe.getsockname()[1]
        Path("server").mkdir()
        command = [sys.executable, "-m", "mlflow", "server", "--host", "127.0.0.1"]
        command += ["--port", str(port), "--workers", "1"]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        server = subprocess.Popen(command, cwd="server", env=env, start_new_session=True, **quiet)
        try:
            while not is_healthy(port):
                assert server.poll() is None
                time.sleep(0.2)
            yield f"http://127.0.0.1:{port}"
        finally:
            os.killpg(server.pid, signal.SIGTERM)
            server.wait()

    return serve


@pytest.fixture
def mlflow_runs():
    """What MLflow's own client finds in an experiment."""

    def runs(name, uri=None):
        import mlflow

        # A copy, as the client keeps every database that it has opened.
        if uri is None or isinstance(uri, Path):
            copy = Path(f"copy-{os.urandom(4).hex()}.db").absolute()
            copy.write_bytes(((uri or Path("results")) / "mlflow.db").read_bytes())
            uri = f"sqlite:///{copy}"
        client = mlflow.MlflowClient(uri)
        experiment = client.get_experiment_by_name(name)
        found = client.search_runs([experiment.experiment_id], max_results=5000)
        return SimpleNamespace(client=client, experiment=experiment, runs=found)

    return runs
