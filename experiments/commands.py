"""What each `delab` command does. Each imports the heavy libraries that it alone needs."""

import shlex
from argparse import Namespace
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

import de_core
from de_core.algorithms import get_algorithm
from de_core.errors import InputError, unknown
from de_core.problems import DEFINITIONS
from experiments import studies
from experiments.console import counted, say, show_table, warn
from experiments.execution.session import exclusive, stoppable
from experiments.planning.configs import SHIPPED, Configs
from experiments.planning.overrides import parse
from experiments.planning.request import Request, study_name, tracking_options
from experiments.report import write_report
from tracking.credentials import redact
from tracking.store import Store
from tracking.view import layout
from tracking.view.follower import Follower, TrackingError


def _request(args: Namespace) -> Request | None:
    """None if the command only had to print its config."""
    if args.cfg and "=" in args.cfg:  # `--cfg` took the override after it for its own value
        args.overrides.append(args.cfg)
    request = studies.request_for(parse(args.overrides), args.config_dir)
    if not args.cfg:
        return request
    shown, variants = request.shown(), dict[str, Any]()
    if args.command == "run" and request.overrides.keys() & {"study", "problem"}:
        for c in studies.checked_plan(request).cells:  # with the settings on its first problem
            variants.setdefault(c.variant, {"name": c.spec["algorithm"]} | c.spec["settings"])
        shown["algorithms"] = [{"label": name} | entry for name, entry in variants.items()]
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
        place = [] if folder == Path("results") else ["--results", str(folder)]
        say(f"MLflow: {shlex.join(['delab', 'ui', request.name, *place])}")


def status(args: Namespace) -> None:
    with Store(args.results) as store:
        rows, causes = [], Counter[tuple[str, str]]()
        for name in [args.name] if args.name else store.names():
            cells, counts = store.study(name).cells, []
            for cell in cells:
                failures, missing = store.failures(cell), len(store.missing(cell))
                counts.append(
                    (len(store.done(cell)), len(failures), max(missing - len(failures), 0))
                )
                causes.update((cell.instance, message) for message in failures.values())
            rows.append((name, "", "", *(sum(column) for column in zip(*counts, strict=True))))
            if args.name:
                rows += [
                    ("", c.instance, c.variant, *n) for c, n in zip(cells, counts, strict=True)
                ]
    header = ["study", "problem", "algorithm", "done", "failed", "missing"]
    if args.name:
        show_table(header, rows, left=3)
    else:
        show_table(header[:1] + header[3:], [row[:1] + row[3:] for row in rows])
    for (problem, message), runs in causes.most_common(20):
        print(f"{counted(runs, 'run')} on {problem} failed: {message}")


def report(args: Namespace) -> None:
    with Store(args.results) as store:
        print(write_report(store, args.name))
        _catch_up(store, args.name)


def _sync(store: Store, name: str, changes: dict[str, Any]) -> str:
    """Update the MLflow that the study last used, unless `changes` or the environment name one."""
    stored = store.study(name).config.get("tracking", {})
    options = tracking_options(stored | {"uri": None} | changes)
    uri = options.uri or (None if "uri" in changes else stored.get("uri"))
    with stoppable(), Follower(store.folder, name, uri, options.runs) as follower:
        return follower.finish()


def _catch_up(store: Store, name: str) -> None:
    if store.study(name).config.get("tracking", {}).get("enabled", True):
        try:
            _sync(store, name, {})
        except TrackingError as error:
            warn(f"{error}\n`delab sync {name}` catches up.")


def sync(args: Namespace) -> None:
    changes, keys = parse(args.overrides), ("tracking.uri", "tracking.runs")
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
        serve(args.results, args.port) as (address, server),
    ):
        for name, experiment in reversed(experiments.items()):
            print(f"{name}: {layout.link(address, experiment)}", flush=True)
        say("Open a link above. Ctrl-C stops the server.")
        server.wait()


def list_names(args: Namespace) -> None:
    configs = Configs(args.config_dir)
    if args.kind in (None, "algorithms"):
        algorithms = {name: get_algorithm(name) for name in de_core.list_algorithms()}
        rows = [(n, "yes" if a.convergent else "no", a.title) for n, a in algorithms.items()]
        rows += [
            (n, "", "your config") for n in configs.options("algorithm") if n not in algorithms
        ]
        show_table(["algorithm", "proved convergent", "what it is"], rows, left=3)
    if args.kind in (None, "problems"):
        rows = [
            (n, ", ".join(map(str, d.dims or ["any"])), d.title) for n, d in DEFINITIONS.items()
        ]
        rows += [(n, "", _purpose(configs, "problem", n)) for n in configs.options("problem")]
        show_table(["problem or suite", "dimensions", "what it is"], rows, left=3)
    if args.kind in (None, "studies"):
        for group in ("study", "tune"):
            named = [(name, _purpose(configs, group, name)) for name in configs.options(group)]
            show_table([group, "what it is"], named, left=2)


def _purpose(configs: Configs, group: str, name: str) -> str:
    """The first comment of a config file."""
    from experiments.planning.yaml_files import read_yaml

    paths = (folder / group / f"{name}.yaml" for folder in [*configs.folders, SHIPPED])
    lines = read_yaml(next(path for path in paths if path.is_file()))[0].splitlines()
    return next(
        (line[2:] for line in lines if line.startswith("# ") and "@package" not in line), ""
    )


def export(args: Namespace) -> None:
    from experiments.exchange.export import export_study

    with Store(args.results) as store:
        if path := export_study(store, store.study(args.name), args.format, args.out):
            say(f"Wrote {path}")


def import_results(args: Namespace) -> None:
    from experiments.exchange.importing import import_file

    name = study_name(args.name)
    import_file(args.results, name, args.file, args.encoding, args.decimal)
    with Store(args.results) as store:
        say(f"Report: {write_report(store, name)}")
        _catch_up(store, name)


COMMANDS: dict[str, Callable[[Namespace], int | None]] = {
    "run": run,
    "tune": tune,
    "status": status,
    "report": report,
    "sync": sync,
    "ui": ui,
    "list": list_names,
    "export": export,
    "import": import_results,
}
