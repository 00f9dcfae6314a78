"""The commands for MLflow: `delab sync` brings it up to date, and `delab ui` serves it."""

from argparse import Namespace
from contextlib import suppress

from de_core.errors import InputError, unknown
from experiments.common.console import say
from experiments.execution.session import lock_study
from experiments.execution.signals import stop_on_hangup, stop_on_signal
from experiments.mlflow_updates import update_mlflow
from experiments.planning.config.overrides import parse
from tracking.credentials import redact
from tracking.store import ResultsStore
from tracking.view import mlflow_server
from tracking.view.sync_process import TrackingError

_SYNC_KEYS = ("tracking.uri", "tracking.runs")


def sync(args: Namespace) -> None:
    """Write to MLflow whatever it lacks of a study."""
    changed_options = {}
    for override in parse(args.overrides):
        if override.key not in _SYNC_KEYS:
            raise unknown("key", redact(override.key), _SYNC_KEYS)
        changed_options[override.key.removeprefix("tracking.")] = override.value
    with ResultsStore(args.results) as store:
        store.study(args.name)  # refuses an unknown name before a lock is made for it
        with lock_study(store.folder, args.name):
            try:
                update_mlflow(store, args.name, changed_options)
            except TrackingError as error:
                message = str(error)
                if "mlflow.db" in message:
                    message += (
                        "\nIf mlflow.db is damaged, move it away; "
                        "this command then builds a new one."
                    )
                raise InputError(message) from None
    say(f"MLflow is up to date with {args.name}.")


def ui(args: Namespace) -> None:
    """Serve the list of studies and MLflow's UI until stopped, and print links to them."""
    from experiments.ui.server import UiServer  # SciPy is slow to import

    with ResultsStore(args.results) as store:
        names = [store.study(args.name).name] if args.name else store.study_names()
    with UiServer(args.results, args.port) as server:
        for name in names:
            server.study_pages.update_mlflow(name)
        say("Starting MLflow...")
        with (
            suppress(KeyboardInterrupt),
            stop_on_signal(),
            stop_on_hangup(),
            mlflow_server.serve(args.results) as mlflow,
            server.serving(mlflow.port),
        ):
            print(f"All studies: {server.address}/delab/", flush=True)
            for name in reversed(names):  # the latest study first
                print(f"{name}: {server.study_url(name)}", flush=True)
            say("Open a link above. Ctrl-C stops the server.")
            mlflow.process.wait()
