"""The commands that write or read files of results: `delab report`, `export` and `import`."""

from argparse import Namespace
from dataclasses import fields

from de_core.errors import InputError
from experiments.common.console import format_command, say, warn
from experiments.mlflow_updates import update_mlflow
from experiments.planning.options import study_name
from experiments.report import write_report
from experiments.validity.opening import check_existing_store, open_study
from tracking.store import ResultsStore, is_study_locked
from tracking.view.sync_process import TrackingError


def report(args: Namespace) -> None:
    """Write a study's report anew, and print its path."""
    with open_study(args.results, args.name) as (store, study):
        print(write_report(store, study.name))
        _update_mlflow_or_warn(store, study.name)


def export(args: Namespace) -> None:
    """Write a study's results in another tool's format."""
    from experiments.exchange.export import export_study

    with open_study(args.results, args.name) as (store, study):
        if path := export_study(store, study, args.format, args.out):
            say(f"Wrote {path}")


def import_results(args: Namespace) -> None:
    """Add results from files to a study, or remove such an import. Then write the report anew."""
    from experiments.exchange.imports import ImportOptions, import_paths, remove_import

    name = study_name(args.name)
    check_existing_store(args.results)
    if args.remove is not None:
        remove_import(args.results, name, args.remove)
    else:
        flags = {field.name: getattr(args, field.name) for field in fields(ImportOptions)}
        import_paths(args.results, name, args.paths, ImportOptions(**flags))
    with ResultsStore(args.results) as store:
        say(f"Report: {write_report(store, name)}")
        _update_mlflow_or_warn(store, name)


def _update_mlflow_or_warn(store: ResultsStore, name: str) -> None:
    """Update MLflow unless the study has tracking turned off. Only warn if that fails."""
    if not store.study(name).config.get("tracking", {}).get("enabled", True):
        return
    if is_study_locked(store.folder, name):  # the command that runs it updates MLflow
        return
    try:
        update_mlflow(store, name, changed_options={})
    except (TrackingError, InputError) as error:
        warn(f"{error}\n`{format_command('sync', name, store.folder)}` catches up.")
