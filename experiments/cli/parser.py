"""Declare every `delab` command: its name, its handler, its arguments and its help."""

from argparse import SUPPRESS, ArgumentParser, ArgumentTypeError, RawDescriptionHelpFormatter
from pathlib import Path

EXIT_STATUSES = {
    0: "the command is done",
    1: "some runs failed",
    2: "the input is bad, or the store or the cluster cannot be used",
    130: "the command was stopped by Ctrl-C",
    143: "the command was stopped by SIGTERM",
}
_EXAMPLES = """examples:
  delab run study=quickstart
  delab run name=mine algorithm=sacdehas problem=cec2011_t02,cec2011_t07 algorithm.p_ac=1e-4,1e-2
  delab ui"""
_RESULTS_HELP = "the results folder, which holds the stored runs (default: ./results)"


def build_parser() -> ArgumentParser:
    """Return the parser of all commands. The help lists them in the order that they have here.

    `make reference` writes docs/reference/commands.md from it.
    """
    statuses = "".join(f"\n  {status:<3}  {meaning}" for status, meaning in EXIT_STATUSES.items())
    parser = ArgumentParser(
        prog="delab",
        description="A workbench for differential evolution.",
        epilog=f"{_EXAMPLES}\n\nexit status:{statuses}",
        formatter_class=RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="store_true", help="print delab's version")
    parser.add_argument(
        "--results", type=Path, default=Path("results"), metavar="DIR", help=_RESULTS_HELP
    )
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND")

    def add_command(name: str, handler: str, purpose: str, description: str) -> ArgumentParser:
        """Add a command. `handler` is MODULE:FUNCTION, for a module of this package."""
        command = subparsers.add_parser(name, help=purpose, description=description)
        command.set_defaults(handler=f"{__package__}.{handler}")
        command.add_argument(
            "--results",
            type=Path,
            default=SUPPRESS,  # a default would replace a folder given before the command
            metavar="DIR",
            help=_RESULTS_HELP,
        )
        return command

    run = add_command(
        "run",
        "run_commands:run",
        "run a study, or what is missing of it",
        "Make the runs of a study that are not yet stored, print a summary, write the report and "
        "update MLflow. The whole plan is checked before the first run. Repeating the command "
        "resumes the study.",
    )
    _add_config_arguments(run, "Several values, as in `algorithm.F=0.5,0.9`, are all run")

    tune = add_command(
        "tune",
        "run_commands:tune",
        "search for the best settings of one algorithm",
        "Search one algorithm's settings, and then compare the best settings with the "
        "defaults on fresh seeds. Repeating the command resumes the search.",
    )
    _add_config_arguments(
        tune,
        "A setting with several values or a range, as in `'algorithm.F=interval(0.2,1)'`, "
        "is searched",
    )

    status = add_command(
        "status",
        "status_commands:status",
        "count the done, failed and missing runs",
        "Count the done, failed and missing runs, and show the causes of failures. This also works "
        "while a study runs.",
    )
    _add_study_name(status, without_it="each study gets one line")

    logs = add_command(
        "logs",
        "status_commands:logs",
        "show what a study's runs printed",
        "Show what the runs of your own code printed, and the errors of those that failed.",
    )
    _add_study_name(logs)
    logs.add_argument(
        "--failed", action="store_true", help="show only the runs and evaluations that failed"
    )

    best = add_command(
        "best",
        "status_commands:best",
        "show the best point on each problem",
        "Show the best point that a study has found on each problem. This also works while the "
        "study runs, and includes the stored evaluations of unfinished runs.",
    )
    _add_study_name(best)
    best.add_argument(
        "--format",
        choices=("text", "json"),
        default="text",
        help="`json` prints a list of objects (default: `text`)",
    )

    report = add_command(
        "report",
        "file_commands:report",
        "write a study's report",
        "Write a study's report anew from the stored runs, and print its path.",
    )
    _add_study_name(report)

    ui = add_command(
        "ui",
        "mlflow_commands:ui",
        "browse the studies, their reports and MLflow",
        "Start a server on 127.0.0.1 with a list of the studies, their reports and MLflow's UI. "
        "Print a link to the list, and one to a study's charts. Ctrl-C stops the server.",
    )
    _add_study_name(ui, without_it="each study gets a link")
    ui.add_argument(
        "--port", type=int, help="the port to listen on (default: 5000, or else any free port)"
    )

    sync = add_command(
        "sync",
        "mlflow_commands:sync",
        "repair or rebuild MLflow from the stored runs",
        "Write to MLflow whatever it lacks of a study's stored runs. This repairs or rebuilds what "
        "MLflow shows, and makes no run.",
    )
    _add_study_name(sync)
    sync.add_argument(
        "overrides",
        nargs="*",
        default=[],
        metavar="KEY=VALUE",
        help="`tracking.uri` or `tracking.runs`, in place of the value that the study last used",
    )

    list_ = add_command(
        "list",
        "list_command:list_names",
        "list the algorithms, problems and studies",
        "List the algorithms, problems, suites and studies that you can name, or describe one.",
    )
    _add_config_dir(list_)
    list_.add_argument(
        "what",
        nargs="?",
        metavar="NAME",
        help="`algorithms`, `problems` or `studies` lists only those. An algorithm's name shows "
        "its settings with their defaults, ranges and meanings. A problem's name shows its "
        "dimensions and its optimum, and a study's or a suite's name shows its file",
    )

    export = add_command(
        "export",
        "file_commands:export",
        "write a study's results for other tools",
        "Write a study's stored results in a format that other tools read.",
    )
    _add_study_name(export)
    _add_export_arguments(export)

    import_ = add_command(
        "import",
        "file_commands:import_results",
        "add other algorithms' results to a study",
        "Add other algorithms' results to a study's tables and tests, and write the report anew. "
        "Most flags are needed only if the files leave something unsaid.",
    )
    _add_study_name(import_)
    _add_import_arguments(import_)
    return parser


def _add_study_name(command: ArgumentParser, without_it: str = "") -> None:
    """Add the study's name. It is optional if `without_it` says what happens then."""
    command.add_argument(
        "name",
        nargs="?" if without_it else None,
        metavar="NAME",
        help="the study's name" + (f". Without it, {without_it}" if without_it else ""),
    )


def _add_config_dir(command: ArgumentParser) -> None:
    command.add_argument(
        "--config-dir",
        "-cd",
        type=Path,
        action="append",
        default=[],
        metavar="DIR",
        help="a folder whose subfolders `study`, `algorithm`, `problem` or `tune` hold config "
        "files of your own. You can give this flag several times",
    )


def _add_config_arguments(command: ArgumentParser, sweep_help: str) -> None:
    """Add the arguments of a command that composes a config. Most are Hydra's own."""
    _add_config_dir(command)
    add = command.add_argument
    add(
        "overrides",
        nargs="*",
        metavar="KEY=VALUE",
        help=f"a config key and its value, such as `study=quickstart` or `runs=5`. {sweep_help}",
    )
    add("--dry-run", action="store_true", help="print the plan and its size, and make no run")
    add(
        "--config-name",
        "-cn",
        metavar="NAME",
        help="read the whole study from your file `NAME.yaml`, as Hydra's primary config",
    )
    add(
        "--config-path",
        "-cp",
        type=Path,
        metavar="DIR",
        help="the folder that holds the file of `--config-name`",
    )
    add(
        "--cfg",
        "-c",
        nargs="?",
        const="job",
        metavar="job",
        help="print the config that the files and the overrides give, with each algorithm's "
        "settings, and make no run. The word `job` is accepted as in Hydra",
    )
    add("--package", "-p", metavar="KEY", help="with `--cfg`, print only this key of the config")
    add("--resolve", action="store_true", help="accepted as in Hydra, and changes nothing")
    add(
        "--multirun",
        "-m",
        action="store_true",
        help="accepted as in Hydra, and changes nothing: delab sweeps without it",
    )


def _add_export_arguments(command: ArgumentParser) -> None:
    command.add_argument(
        "--format",
        choices=("csv", "parquet", "ioh", "cec", "evaluations"),
        default="csv",
        help="`csv` (the default) and `parquet` have a row for each run and checkpoint. `ioh` "
        "writes IOHprofiler's files, and `cec` the matrices of the CEC competitions. "
        "`evaluations` is CSV with a row for each stored evaluation of a slow objective",
    )
    command.add_argument(
        "--out",
        type=Path,
        metavar="PATH",
        help="the file or folder to write. For `ioh` and `cec`, a path that ends in `.zip` gives "
        "one archive. By default, `csv` and `evaluations` go to standard output, and the other "
        "formats into the study's folder",
    )


def _add_import_arguments(command: ArgumentParser) -> None:
    """Add the paths to import, the flag for a removal, and one for each of the `ImportOptions`."""
    add = command.add_argument
    add(
        "paths",
        nargs="*",
        type=Path,
        metavar="PATH",
        help="files, folders or zip archives that hold tables, a competition's matrices or "
        "IOHprofiler's files",
    )
    add(
        "--remove",
        metavar="LABEL",
        help="take the imported algorithm with this label out of the study. Give no paths with it",
    )
    add("--label", help="the algorithm's name in tables, in place of the one that the files give")
    add("--suite", help="the suite, such as `cec2017`, of functions that are named like `F5`")
    add(
        "--numbering",
        choices=("1-30", "1-29"),
        help="how the files number CEC2017's functions: `1-30` has a gap at the withdrawn F2, and "
        "`1-29` has no gap",
    )
    add("--dim", type=_parse_count, metavar="D", help="the dimension, if the files do not give it")
    add(
        "--quantity",
        choices=("error", "value"),
        help="whether the results are errors or the objective's values, if the files do not say",
    )
    add(
        "--evaluations",
        metavar="N",
        help="the number of evaluations behind final results. For a matrix, give the checkpoints "
        "of its rows: a list such as `1000,10000`, `official` for the competition's, or `study` "
        "for the study's",
    )
    add(
        "--runs",
        type=_parse_count,
        metavar="N",
        help="the number of runs behind each mean, in a table of means",
    )
    add(
        "--column",
        dest="columns",
        action="append",
        default=[],
        metavar="ROLE=TITLE",
        help="what a column holds, as in `error=Final`, or `function=#1` for the first column. "
        "Give this flag once for each column that needs it",
    )
    add("--sheet", metavar="NAME", help="read only this sheet of a workbook")
    add("--range", metavar="CELLS", help="read only these cells with their header, as in `B3:F20`")
    add(
        "--pattern",
        help="read only the files with such names, and take the function, the dimension or the "
        "algorithm from each name, as in `'M-{function}-D-{dim}.txt'`",
    )
    add(
        "--target",
        type=float,
        metavar="ERROR",
        help="the error at which the runs stopped early, if that is neither the study's target "
        "nor 1e-8",
    )
    add("--encoding", help="the code page of a file that is not Unicode, such as `cp1252`")
    add(
        "--decimal",
        choices=(".", ","),
        metavar="MARK",
        help="the decimal mark, `.` or `,`, if the numbers could be read in both ways",
    )


def _parse_count(word: str) -> int:
    if not word.isdecimal() or not 0 < int(word) <= 10**6:
        raise ArgumentTypeError(f"{word!r} is not a whole number from 1 to 1,000,000")
    return int(word)
