"""Run the command that a command line names, and turn its outcome into an exit status."""

import atexit
import gc
import io
import os
import pkgutil
import signal
import sys
from argparse import Namespace
from collections.abc import Sequence
from importlib import metadata

from experiments.cli.arguments import parse_arguments
from experiments.cli.parser import build_parser

_BAD_INPUT_STATUS = 2
_SIGNAL_STATUS_OFFSET = 128  # as in a shell


def main(argv: Sequence[str] | None = None) -> int:
    """Run `delab` with `argv`, or else with the process's arguments. Return the exit status."""
    parser = build_parser()
    args = parse_arguments(parser, sys.argv[1:] if argv is None else argv)
    if args.version:
        print(f"delab {metadata.version('delab')}")
        return 0
    if not args.command:
        print(parser.format_help())
        return 0

    if isinstance(sys.stdout, io.TextIOWrapper):
        encoding = "utf-8" if args.command == "export" else None  # whatever the locale
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    if argv is None:  # a caller that passes arguments owns the process and its collector
        _reduce_garbage_collection()
    try:
        return _call_handler(args)
    except KeyboardInterrupt as interrupt:
        if args.command in ("run", "tune"):
            print("\nStopped. Finished runs are stored; the same command resumes.", file=sys.stderr)
        is_ctrl_c = type(interrupt) is KeyboardInterrupt  # SIGTERM raises a subclass
        return _SIGNAL_STATUS_OFFSET + (signal.SIGINT if is_ctrl_c else signal.SIGTERM)


def _reduce_garbage_collection() -> None:
    """Keep the collector from searching the libraries' many objects again and again."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


def _call_handler(args: Namespace) -> int:
    """Import and call the command's handler, and return the exit status."""
    from de_core.errors import InputError

    try:
        handler = pkgutil.resolve_name(args.handler)
        status = handler(args) or 0
        sys.stdout.flush()
        return status
    except BrokenPipeError:  # as after `| head`
        # Python flushes the stream again at exit, which would fail too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return _BAD_INPUT_STATUS
