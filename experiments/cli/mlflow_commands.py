"""The commands for MLflow: `delab sync` brings it up to date, and `delab ui` serves it."""

import os
from argparse import Namespace
from contextlib import suppress

from de_core.errors import InputError, unknown
from experiments.common.console import say
from experiments.execution.session import lock_study
from experiments.execution.signals import stop_on_hangup, stop_on_signal
from experiments.planning.config.overrides import parse
from experiments.planning.options import tracking_options
from experiments.planning.values import Values
from tracking.credentials import redact
from tracking.store import ResultsStore
from tracking.view import layout
from tracking.view.sync_process import MlflowSyncProcess, TrackingError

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


def update_mlflow(store: ResultsStore, name: str, changed_options: Values) -> None:
    """Bring MLflow up to date with a study, or raise TrackingError.

    It is the MLflow that the study last used, unless `changed_options` or the environment name one.
    """
    stored_options = store.study(name).config.get("tracking", {})
    uri = None if os.environ.get("MLFLOW_TRACKING_URI") else stored_options.get("uri")
    options = tracking_options(stored_options | {"enabled": True, "uri": uri} | changed_options)
    with (
        stop_on_signal(),
        MlflowSyncProcess(store.folder, name, options.uri, options.runs) as process,
    ):
        process.finish()


def ui(args: Namespace) -> None:
    """Serve the MLflow UI until it is stopped, and print a link to one study or to each."""
    from tracking.view.ui import serve

    with ResultsStore(args.results) as store:
        names = [args.name] if args.name else store.study_names()
        experiment_ids = {name: _update_local_mlflow(store, name) for name in names}
    say("Starting MLflow...")
    with (
        suppress(KeyboardInterrupt),
        stop_on_signal(),
        stop_on_hangup(),
        serve(args.results, args.port) as (address, server),
    ):
        for name, experiment_id in reversed(experiment_ids.items()):  # the latest study first
            print(f"{name}: {layout.view_url(address, experiment_id)}", flush=True)
        say('Open a link above. Its button "Override saved view" makes the view outlast a reload.')
        say("Ctrl-C stops the server.")
        server.wait()


def _update_local_mlflow(store: ResultsStore, name: str) -> str:
    """Write a study to the results folder's own MLflow, and return the id of its experiment."""
    single_runs = store.study(name).config.get("tracking", {}).get("runs", True)
    with MlflowSyncProcess(store.folder, name, None, single_runs) as process:
        try:
            return process.finish()
        except TrackingError as error:
            raise InputError(error) from None
