"""Declare every `delab` command: its name, its handler, its arguments and its help."""

from argparse import SUPPRESS, ArgumentParser, ArgumentTypeError, RawDescriptionHelpFormatter
from pathlib import Path

_EPILOG = """examples:
  delab run study=quickstart
  delab run name=mine algorithm=sacdehas problem=cec2011_t02,cec2011_t07 algorithm.p_ac=1e-4,1e-2
  delab ui

exit status: 0 done, 1 some runs failed, 2 bad input"""


def build_parser() -> ArgumentParser:
    """Return the parser of all commands. The help lists them in the order that they have here."""
    parser = ArgumentParser(
        prog="delab",
        description="A workbench for differential evolution.",
        epilog=_EPILOG,
        formatter_class=RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="store_true", help="print the version")
    parser.add_argument("--results", type=Path, default=Path("results"), help=SUPPRESS)
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND")

    def add_command(name: str, handler: str, purpose: str) -> ArgumentParser:
        """Add a command. `handler` is MODULE:FUNCTION, for a module of this package."""
        command = subparsers.add_parser(name, help=purpose, description=purpose)
        command.set_defaults(handler=f"{__package__}.{handler}")
        command.add_argument(
            "--results",
            type=Path,
            default=SUPPRESS,  # a default would replace a folder given before the command
            metavar="DIR",
            help="the results folder (default: ./results)",
        )
        return command

    run = add_command("run", "run_commands:run", "run a study, or what is missing of it")
    _add_config_arguments(run)

    tune = add_command("tune", "run_commands:tune", "tune settings")
    _add_config_arguments(tune)

    status = add_command("status", "status_commands:status", "show done, failed and missing runs")
    _add_study_name(status, is_optional=True)

    logs = add_command("logs", "status_commands:logs", "show what a study's runs printed")
    _add_study_name(logs)
    logs.add_argument(
        "--failed", action="store_true", help="only the runs and evaluations that failed"
    )

    best = add_command(
        "best", "status_commands:best", "show the best point on each problem, also while runs go on"
    )
    _add_study_name(best)
    best.add_argument("--format", choices=("text", "json"), default="text")

    report = add_command("report", "file_commands:report", "write a study's report")
    _add_study_name(report)

    ui = add_command("ui", "mlflow_commands:ui", "open the MLflow UI")
    _add_study_name(ui, is_optional=True)
    ui.add_argument("--port", type=int, help="default: 5000")

    sync = add_command("sync", "mlflow_commands:sync", "repair or rebuild MLflow from the store")
    _add_study_name(sync)
    sync.add_argument(
        "overrides", nargs="*", default=[], metavar="KEY=VALUE", help="tracking.uri, tracking.runs"
    )

    list_ = add_command("list", "list_command:list_names", "list algorithms, problems and studies")
    _add_config_dir(list_)
    list_.add_argument(
        "what",
        nargs="?",
        metavar="NAME",
        help="algorithms, problems or studies; or one of them, to see its settings",
    )

    export = add_command(
        "export", "file_commands:export", "write a study's results for other tools"
    )
    _add_study_name(export)
    export.add_argument(
        "--format", choices=("csv", "parquet", "ioh", "cec", "evaluations"), default="csv"
    )
    export.add_argument(
        "--out",
        type=Path,
        metavar="PATH",
        help="csv and evaluations go to standard output by default",
    )

    import_ = add_command(
        "import", "file_commands:import_results", "add other algorithms' results to a study"
    )
    _add_study_name(import_)
    _add_import_arguments(import_)
    return parser


def _add_study_name(command: ArgumentParser, is_optional: bool = False) -> None:
    command.add_argument(
        "name", nargs="?" if is_optional else None, metavar="NAME", help="the study"
    )


def _add_config_dir(command: ArgumentParser) -> None:
    command.add_argument(
        "--config-dir",
        "-cd",
        type=Path,
        action="append",
        default=[],
        metavar="DIR",
        help="a folder with your own study/, algorithm/, problem/ or tune/ configs",
    )


def _add_config_arguments(command: ArgumentParser) -> None:
    """Add the arguments of a command that composes a config. Most are Hydra's own."""
    _add_config_dir(command)
    add = command.add_argument
    add("overrides", nargs="*", metavar="KEY=VALUE", help="a comma list sweeps")
    add("--dry-run", action="store_true", help="print the plan and its size")
    add("--config-name", "-cn", metavar="NAME", help="a file of yours that holds the whole study")
    add("--config-path", "-cp", type=Path, metavar="DIR", help="its folder")
    add("--cfg", "-c", nargs="?", const="job", help="print the composed config")
    add("--package", "-p", metavar="KEY", help="with --cfg: only this key")
    add("--resolve", action="store_true", help=SUPPRESS)
    add("--multirun", "-m", action="store_true", help="accepted, and not needed")


def _add_import_arguments(command: ArgumentParser) -> None:
    """Add the paths to import, the flag for a removal, and one for each of the `ImportOptions`."""
    add = command.add_argument
    add(
        "paths",
        nargs="*",
        type=Path,
        metavar="PATH",
        help="files, folders or zip archives: tables, a competition's matrices, "
        "IOHprofiler's files",
    )
    add("--remove", metavar="LABEL", help="take an import out of the study")
    add("--label", help="the algorithm's name, in place of the one that the files give")
    add("--suite", help="the suite that F1, F2... are of, such as cec2017")
    add("--numbering", choices=("1-30", "1-29"), help="CEC2017's: with a gap at F2, or without")
    add("--dim", type=_parse_count, metavar="D", help="where the files do not say")
    add("--quantity", choices=("error", "value"), help="what results without such a name are")
    add(
        "--evaluations",
        metavar="N",
        help="those of final results, or a matrix's checkpoints: N,N,..., official or study",
    )
    add("--runs", type=_parse_count, metavar="N", help="the runs behind a table's means")
    add(
        "--column",
        dest="columns",
        action="append",
        default=[],
        metavar="ROLE=TITLE",
        help="a column's role, as in error=Final or function=#1; may be repeated",
    )
    add("--sheet", metavar="NAME", help="the one sheet of a workbook to read")
    add("--range", metavar="B3:F20", help="the cells to read, with their header")
    add("--pattern", help="the names of the files to read, as in 'M-{function}-D-{dim}.txt'")
    add("--target", type=float, metavar="ERROR", help="at which runs stopped, if not 1e-8")
    add("--encoding", help="the code page of a file that is not Unicode, such as cp1252")
    add("--decimal", choices=(".", ","), help="the decimal mark, where it is ambiguous")


def _parse_count(word: str) -> int:
    if not word.isdecimal() or not 0 < int(word) <= 10**6:
        raise ArgumentTypeError(f"{word!r} is not a whole number from 1 to 1,000,000")
    return int(word)
