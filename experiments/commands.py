"""What each `delab` command does. Each imports the heavy libraries that it alone needs."""

import os
from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

import yaml

from de_core.errors import InputError, unknown
from experiments import listing, studies, watching
from experiments.console import command, say, warn
from experiments.execution.session import exclusive, stoppable, stoppable_by_hangup
from experiments.planning.configs import Configs
from experiments.planning.merging import select
from experiments.planning.options import study_name, tracking_options
from experiments.planning.overrides import parse
from experiments.planning.request import Request
from experiments.planning.values import ABSENT
from experiments.report import write_report
from experiments.result_warnings import show_result_warnings
from tracking.credentials import redact
from tracking.store import Store
from tracking.view import layout
from tracking.view.follower import Follower, TrackingError


def _request(args: Namespace) -> Request | None:
    """None if the command only had to print its config."""
    request = studies.request_for(
        parse(args.overrides), args.config_dir, args.results, args.config_name, args.config_path
    )
    args.cleanup.enter_context(request.code.isolation)
    if not args.cfg:
        return request
    shown = request.shown | {"algorithms": studies.shown_algorithms(request, args.command == "run")}
    if args.package not in (None, "_global_"):
        if (part := select(shown, args.package)) is ABSENT:
            raise unknown("--package", args.package, shown)
        shown = part
    print(yaml.safe_dump(shown, sort_keys=False, allow_unicode=True), end="")
    return None


def run(args: Namespace) -> int:
    if not (request := _request(args)):
        return 0
    plan = studies.checked_plan(request)
    if args.dry_run:
        studies.show_plan(request, plan, args.results)
        return 0
    failed = studies.run(request, plan, args.results)
    _point_to_ui(request, args.results)
    return int(failed > 0)


def tune(args: Namespace) -> int:
    from experiments.tuning import Tuning

    if not (request := _request(args)):
        return 0
    tuning = Tuning(request)
    if args.dry_run:
        print(tuning.size())
        return 0
    failed = tuning.run(args.results)
    _point_to_ui(request, args.results)
    return int(failed > 0)


def _point_to_ui(request: Request, folder: Path) -> None:
    if request.tracking.enabled and not request.tracking.uri:
        say(f"MLflow: {command('ui', request.name, folder)}")


def report(args: Namespace) -> None:
    with Store(args.results) as store:
        store.check_integrity()
        show_result_warnings(store, store.study(args.name))
        print(write_report(store, args.name))
        _catch_up(store, args.name)


def _sync(store: Store, name: str, changes: dict[str, Any]) -> str:
    """Update the MLflow that the study last used, unless `changes` or the environment name one."""
    stored = store.study(name).config.get("tracking", {})
    uri = None if os.environ.get("MLFLOW_TRACKING_URI") else stored.get("uri")
    options = tracking_options(stored | {"enabled": True, "uri": uri} | changes)
    with stoppable(), Follower(store.folder, name, options.uri, options.runs) as follower:
        return follower.finish()


def _catch_up(store: Store, name: str) -> None:
    if store.study(name).config.get("tracking", {}).get("enabled", True):
        try:
            _sync(store, name, {})
        except (TrackingError, InputError) as error:
            warn(f"{error}\n`{command('sync', name, store.folder)}` catches up.")


def sync(args: Namespace) -> None:
    changes = {override.key: override.value for override in parse(args.overrides)}
    keys = "tracking.uri", "tracking.runs"
    for key in changes.keys() - set(keys):
        raise unknown("key", redact(key), keys)
    with Store(args.results) as store:
        store.study(args.name)
        with exclusive(store.folder, args.name):
            try:
                _sync(
                    store, args.name, {k.removeprefix("tracking."): v for k, v in changes.items()}
                )
            except TrackingError as error:
                advice = (
                    "If mlflow.db is damaged, move it away; this command then builds a new one."
                )
                raise InputError(
                    f"{error}\n{advice}" if "mlflow.db" in str(error) else error
                ) from None
    say(f"MLflow is up to date with {args.name}.")


def ui(args: Namespace) -> None:
    from tracking.view.ui import serve

    experiments = {}
    with Store(args.results) as store:
        for name in [store.study(args.name).name] if args.name else store.names():
            options = store.study(name).config.get("tracking", {})
            with Follower(store.folder, name, None, options.get("runs", True)) as follower:
                try:
                    experiments[name] = follower.finish()
                except TrackingError as error:
                    raise InputError(error) from None
    say("Starting MLflow...")
    with (
        suppress(KeyboardInterrupt),
        stoppable(),
        stoppable_by_hangup(),
        serve(args.results, args.port) as (address, server),
    ):
        for name, experiment in reversed(experiments.items()):
            print(f"{name}: {layout.link(address, experiment)}", flush=True)
        say('Open a link above. Its button "Override saved view" makes the view outlast a reload.')
        say("Ctrl-C stops the server.")
        server.wait()


def list_names(args: Namespace) -> None:
    listing.show(args.what, Configs(args.config_dir))


def export(args: Namespace) -> None:
    from experiments.exchange.export import export_study

    with Store(args.results) as store:
        if path := export_study(store, store.study(args.name), args.format, args.out):
            say(f"Wrote {path}")


def import_results(args: Namespace) -> None:
    from experiments.exchange import imports

    name = study_name(args.name)
    if args.remove is not None:
        imports.remove(args.results, name, args.remove)
    else:
        given = {field.name: getattr(args, field.name) for field in fields(imports.Options)}
        imports.import_paths(args.results, name, args.paths, imports.Options(**given))
    with Store(args.results) as store:
        say(f"Report: {write_report(store, name)}")
        _catch_up(store, name)


COMMANDS: dict[str, Callable[[Namespace], int | None]] = {
    "run": run,
    "tune": tune,
    "status": watching.status,
    "best": watching.best,
    "logs": watching.logs,
    "report": report,
    "sync": sync,
    "ui": ui,
    "list": list_names,
    "export": export,
    "import": import_results,
}
