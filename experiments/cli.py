"""The `delab` command: its arguments and its exit status."""

import argparse
import io
import os
import signal
import sys
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path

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
        sub.add_argument("--cfg", "-c", nargs="?", const="job", help="print the composed config")
        sub.add_argument("--resolve", action="store_true", help=argparse.SUPPRESS)
        sub.add_argument("--multirun", "-m", action="store_true", help="accepted, and not needed")
    command("status", "show done, failed and missing runs", "?")
    command("report", "write a study's report", "")
    command("ui", "open the MLflow UI", "?").add_argument("--port", type=int, help="default: 5000")
    sync = command("sync", "repair or rebuild MLflow from the store", "")
    sync.add_argument(
        "overrides", nargs="*", metavar="KEY=VALUE", help="tracking.uri, tracking.runs"
    )
    kinds = ("algorithms", "problems", "studies")
    with_configs(command("list", f"list {', '.join(kinds)}")).add_argument(
        "kind", nargs="?", choices=kinds
    )
    export = command("export", "write a study's results for other tools", "")
    export.add_argument("--format", choices=("csv", "parquet", "ioh", "cec"), default="csv")
    export.add_argument(
        "--out", type=Path, metavar="PATH", help="csv goes to standard output by default"
    )
    load = command("import", "add another algorithm's results to a study", "")
    load.add_argument(
        "file", type=Path, metavar="FILE", help="CSV or xlsx, a row per run and checkpoint"
    )
    load.add_argument(
        "--encoding", help="the code page of a file that is not Unicode, such as cp1252"
    )
    load.add_argument(
        "--decimal", choices=(".", ","), help="the decimal mark, where it is ambiguous"
    )
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    parser = _parser()
    args, rest = parser.parse_known_args(argv)
    if hasattr(args, "overrides"):  # flags may stand between overrides
        args.overrides += [word for word in rest if not word.startswith("-")]
        rest = [word for word in rest if word.startswith("-")]
    if rest:
        parser.error(f"unrecognized arguments: {' '.join(word.split('=')[0] for word in rest)}")
    if args.version or not args.command:
        print(f"delab {metadata.version('delab')}" if args.version else parser.format_help())
        return 0
    if isinstance(sys.stdout, io.TextIOWrapper):  # an export is UTF-8 whatever the locale
        encoding = "utf-8" if args.command == "export" else None
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    try:
        return _dispatch(args)
    except KeyboardInterrupt as stop:
        if args.command in ("run", "tune"):
            print("\nStopped. Finished runs are stored; the same command resumes.", file=sys.stderr)
        return 128 + (signal.SIGINT if type(stop) is KeyboardInterrupt else signal.SIGTERM)


def _dispatch(args: argparse.Namespace) -> int:
    from de_core.errors import InputError
    from experiments import commands

    try:
        status = commands.COMMANDS[args.command](args) or 0
        sys.stdout.flush()
        return status
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
