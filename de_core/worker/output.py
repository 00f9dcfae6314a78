"""What a run prints, and how its failure is put into words."""

import re
import signal
import subprocess
import sys
import traceback

from de_core.identity.packages import is_installed
from de_core.jit.cache import PACKAGE

HEAD, TAIL = 4_000, 12_000  # bytes that are kept of a run's output
_QUOTED_LINES, _QUOTED_WIDTH = 5, 200
_STACK = re.compile(r"Fatal Python error: |(Current t|T)hread 0x\w+ \(most recent call first")
_CONTROLS = re.compile(r"\x1b\[[0-?]*[ -/]*[@-~]|[\x00-\x08\x0b-\x1f\x7f-\x9f]")


class Excerpt:
    """The beginning and the end of a stream of any length."""

    def __init__(self) -> None:
        self.echo = False  # also pass it on to standard error
        self._head, self._tail, self._length = b"", b"", 0

    def add(self, data: bytes) -> None:
        if self.echo and data:
            print(data.decode(errors="replace"), end="", file=sys.stderr, flush=True)
        room = HEAD - len(self._head)
        self._head += data[:room]
        self._tail = (self._tail + data[room:])[-TAIL:]
        self._length += len(data)

    def __str__(self) -> str:
        left_out = self._length - len(self._head) - len(self._tail)
        gap = f"\n[... {left_out:,} bytes left out ...]\n" if left_out else ""
        return printable((self._head + gap.encode() + self._tail).decode(errors="replace"))


def printable(text: str) -> str:
    """Without the codes that a terminal would obey."""
    return _CONTROLS.sub("", re.sub(r"\r\n?", "\n", text))


def quoted(output: str) -> str:
    """Its last lines, to follow a failure's message."""
    lines = [line[:_QUOTED_WIDTH] for line in printable(output).splitlines() if line.strip()]
    return "".join(f"\n  | {line}" for line in lines[-_QUOTED_LINES:])


def describe(error: BaseException) -> str:
    """The exception, with the deepest line of the user's own code."""
    try:
        message = printable(str(error)[:2000])
    except Exception:
        message = "(its message cannot be printed)"
    return f"{type(error).__name__}: {message}{place_of(error)}"


def place_of(error: BaseException) -> str:
    frames = _foreign_frames(error)
    theirs = [frame for frame in frames if not is_installed(frame.filename)] or frames
    return f" ({theirs[-1].filename}, line {theirs[-1].lineno})" if theirs else ""


def _foreign_frames(error: BaseException) -> list[traceback.FrameSummary]:
    frames = traceback.extract_tb(error.__traceback__)
    return [frame for frame in frames if not frame.filename.startswith((str(PACKAGE), "<frozen"))]


def trace_of(error: BaseException) -> str:
    """The traceback without delab's own frames, unless there are no others."""
    summary = traceback.TracebackException.from_exception(error)
    if frames := _foreign_frames(error):
        summary.stack = traceback.StackSummary.from_list(frames)
    return printable("".join(summary.format())[-TAIL:])


def split_off_stack(output: str) -> tuple[str, str]:
    """What a run printed, and the stack that `faulthandler` added when it crashed or hung."""
    start = _STACK.search(output)
    return (output[: start.start()], output[start.start() :]) if start else (output, "")


def place_in_stack(stack: str) -> str:
    for file, line in re.findall(r'File "(.*)", line (\d+) in', stack):  # the deepest is first
        if not (is_installed(file) or file.startswith("<")):
            return f" ({file}, line {line})"
    return ""


def captured_by(error: BaseException | None) -> str:
    """What a failed program printed, where the user's code took it from us."""
    while error and not isinstance(error, subprocess.SubprocessError):
        error = error.__cause__ or error.__context__
    excerpt = Excerpt()
    for stream in (getattr(error, "stdout", None), getattr(error, "stderr", None)):
        excerpt.add(stream.encode(errors="replace") if isinstance(stream, str) else stream or b"")
    return str(excerpt)


def how_it_ended(status: int | None) -> str:
    if status is None:
        return "for an unknown reason"
    if status >= 0:
        return f"with exit status {status}"
    guess = ", as happens when memory runs out" if -status == signal.SIGKILL else ""
    return f"by signal {-status}, {signal.strsignal(-status)}{guess}"
