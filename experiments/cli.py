"""The `delab` command: its arguments and its exit status."""

import argparse
import atexit
import gc
import io
import os
import re
import signal
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from importlib import metadata
from pathlib import Path

_FLAG = re.compile(r"--?[a-zA-Z]")
_EXAMPLES = """examples:
  delab run study=quickstart
  delab run name=mine algorithm=sacdehas problem=cec2011_t02,cec2011_t07 algorithm.p_ac=1e-4,1e-2
  delab ui

exit status: 0 done, 1 some runs failed, 2 bad input"""


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="delab",
        description="A workbench for differential evolution.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="store_true", help="print the version")
    parser.add_argument("--results", type=Path, default=Path("results"), help=argparse.SUPPRESS)
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, purpose: str, study: str | None = None) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=purpose, description=purpose)
        if study is not None:
            sub.add_argument("name", nargs=study or None, metavar="NAME", help="the study")
        results = "the results folder (default: ./results)"
        sub.add_argument(
            "--results", type=Path, default=argparse.SUPPRESS, metavar="DIR", help=results
        )
        return sub

    def with_configs(sub: argparse.ArgumentParser) -> argparse.ArgumentParser:
        folder = "a folder with your own study/, algorithm/, problem/ or tune/ configs"
        sub.add_argument(
            "--config-dir",
            "-cd",
            type=Path,
            action="append",
            default=[],
            metavar="DIR",
            help=folder,
        )
        return sub

    for name, purpose in (
        ("run", "run a study, or what is missing of it"),
        ("tune", "tune settings"),
    ):
        sub = with_configs(command(name, purpose))
        sub.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="a comma list sweeps")
        sub.add_argument("--dry-run", action="store_true", help="print the plan and its size")
        primary = "a file of yours that holds the whole study"
        sub.add_argument("--config-name", "-cn", metavar="NAME", help=primary)
        sub.add_argument("--config-path", "-cp", type=Path, metavar="DIR", help="its folder")
        sub.add_argument("--cfg", "-c", nargs="?", const="job", help="print the composed config")
        sub.add_argument("--package", "-p", metavar="KEY", help="with --cfg: only this key")
        sub.add_argument("--resolve", action="store_true", help=argparse.SUPPRESS)
        sub.add_argument("--multirun", "-m", action="store_true", help="accepted, and not needed")
    command("status", "show done, failed and missing runs", "?")
    command("logs", "show what a study's runs printed", "").add_argument(
        "--failed", action="store_true", help="only the runs and evaluations that failed"
    )
    command("best", "show the best point on each problem, also while runs go on", "").add_argument(
        "--format", choices=("text", "json"), default="text"
    )
    command("report", "write a study's report", "")
    command("ui", "open the MLflow UI", "?").add_argument("--port", type=int, help="default: 5000")
    sync = command("sync", "repair or rebuild MLflow from the store", "")
    sync.add_argument(
        "overrides", nargs="*", default=[], metavar="KEY=VALUE", help="tracking.uri, tracking.runs"
    )
    with_configs(command("list", "list algorithms, problems and studies")).add_argument(
        "what",
        nargs="?",
        metavar="NAME",
        help="algorithms, problems or studies; or one of them, to see its settings",
    )
    export = command("export", "write a study's results for other tools", "")
    export.add_argument(
        "--format", choices=("csv", "parquet", "ioh", "cec", "evaluations"), default="csv"
    )
    export.add_argument(
        "--out",
        type=Path,
        metavar="PATH",
        help="csv and evaluations go to standard output by default",
    )
    _import_arguments(command("import", "add other algorithms' results to a study", ""))
    return parser


def _positive(word: str) -> int:
    if not word.isdecimal() or not 0 < int(word) <= 10**6:
        raise argparse.ArgumentTypeError(f"{word!r} is not a whole number from 1 to 1,000,000")
    return int(word)


def _import_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    paths = "files, folders or zip archives: tables, a competition's matrices, IOHprofiler's files"
    add("paths", nargs="*", type=Path, metavar="PATH", help=paths)
    add("--remove", metavar="LABEL", help="take an import out of the study")
    add("--label", help="the algorithm's name, in place of the one that the files give")
    add("--suite", help="the suite that F1, F2... are of, such as cec2017")
    add("--numbering", choices=("1-30", "1-29"), help="CEC2017's: with a gap at F2, or without")
    add("--dim", type=_positive, metavar="D", help="where the files do not say")
    add("--quantity", choices=("error", "value"), help="what results without such a name are")
    evaluations = "those of final results, or a matrix's checkpoints: N,N,..., official or study"
    add("--evaluations", metavar="N", help=evaluations)
    add("--runs", type=_positive, metavar="N", help="the runs behind a table's means")
    column = "a column's role, as in error=Final or function=#1; may be repeated"
    add("--column", dest="columns", action="append", default=[], metavar="ROLE=TITLE", help=column)
    add("--sheet", metavar="NAME", help="the one sheet of a workbook to read")
    add("--range", metavar="B3:F20", help="the cells to read, with their header")
    add("--pattern", help="the names of the files to read, as in 'M-{function}-D-{dim}.txt'")
    add("--target", type=float, metavar="ERROR", help="at which runs stopped, if not 1e-8")
    add("--encoding", help="the code page of a file that is not Unicode, such as cp1252")
    add("--decimal", choices=(".", ","), help="the decimal mark, where it is ambiguous")


def _arguments(parser: argparse.ArgumentParser, words: list[str]) -> argparse.Namespace:
    if words and re.match(r"[+~]*[\w./]+=", words[0]):
        parser.error("overrides come after a command, as in `delab run study=quickstart`")
    for index, word in reversed(list(enumerate(words))):
        if word in ("--cfg", "-c") and re.match(r"~|.*=", "".join(words[index + 1 : index + 2])):
            words.insert(index + 1, "job")  # or it would take that override for its own value
    args, rest = parser.parse_known_args(words)
    if hasattr(args, "overrides"):  # flags may stand between overrides
        args.overrides += [word for word in rest if not _FLAG.match(word)]
        rest = [word for word in rest if _FLAG.match(word)]
    if args.command == "import":  # and between paths
        args.paths += [Path(word) for word in rest if not _FLAG.match(word)]
        rest = [word for word in rest if _FLAG.match(word)]
        if not rest and bool(args.paths) == (args.remove is not None):
            parser.error("import takes either paths or --remove LABEL")
    if rest:
        flag = rest[0].partition("=")[0]
        hint = _instead_of(flag) if hasattr(args, "cfg") else ""
        parser.error(f"unrecognized argument: {flag}{hint}")
    if getattr(args, "cfg", None) not in (None, "job"):
        parser.error("delab has no config of Hydra's own to show; `--cfg job` shows the study's")
    if getattr(args, "package", None) and not args.cfg:
        parser.error("--package is for --cfg")
    return args


def _instead_of(flag: str) -> str:
    from experiments.planning import keys

    if flag in ("--info", "-i", "--hydra-help"):
        return ". --cfg shows the config, and `delab list` the names"
    name = flag.lstrip("-").replace("-", "_")
    key = name if "." in name else keys.meant_by(name, keys.shipped_settings())
    return f". Write {key}=VALUE" if key and not key.startswith("-") else ""


def main(argv: Sequence[str] | None = None) -> int:
    parser = _parser()
    args = _arguments(parser, list(sys.argv[1:] if argv is None else argv))
    if args.version or not args.command:
        print(f"delab {metadata.version('delab')}" if args.version else parser.format_help())
        return 0
    if isinstance(sys.stdout, io.TextIOWrapper):  # an export is UTF-8 whatever the locale
        encoding = "utf-8" if args.command == "export" else None
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    if argv is None:  # the process is ours, and the collector would keep searching the libraries
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
    try:
        return _dispatch(args)
    except KeyboardInterrupt as stop:
        if args.command in ("run", "tune"):
            print("\nStopped. Finished runs are stored; the same command resumes.", file=sys.stderr)
        return 128 + (signal.SIGINT if type(stop) is KeyboardInterrupt else signal.SIGTERM)


def _dispatch(args: argparse.Namespace) -> int:
    from de_core.errors import InputError

    try:
        from experiments import commands

        with ExitStack() as args.cleanup:
            status = commands.COMMANDS[args.command](args) or 0
        sys.stdout.flush()
        return status
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
