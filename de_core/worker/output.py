"""Keeping an excerpt of what a run prints, and describing its failure in words."""

import re
import signal
import subprocess
import sys
import traceback

from de_core.identity.packages import is_installed
from de_core.jit.cache import PACKAGE

_HEAD_BYTES, _TAIL_BYTES = 4_000, 12_000  # that are kept of a run's output
_QUOTED_LINES = 5
_QUOTED_WIDTH = 200
_STACK_START = re.compile(r"Fatal Python error: |(Current t|T)hread 0x\w+ \(most recent call first")
_CONTROL_CODES = re.compile(r"\x1b\[[0-?]*[ -/]*[@-~]|[\x00-\x08\x0b-\x1f\x7f-\x9f]")


class OutputExcerpt:
    """The beginning and the end of a stream of any length. `str` gives them as text."""

    def __init__(self) -> None:
        self.echo = False  # whether the stream also goes to standard error
        self._head = b""
        self._tail = b""
        self._length = 0

    def add(self, data: bytes) -> None:
        """Append the next bytes of the stream."""
        if self.echo and data:
            print(data.decode(errors="replace"), end="", file=sys.stderr, flush=True)
        room = _HEAD_BYTES - len(self._head)
        self._head += data[:room]
        self._tail = (self._tail + data[room:])[-_TAIL_BYTES:]
        self._length += len(data)

    def __str__(self) -> str:
        left_out = self._length - len(self._head) - len(self._tail)
        gap = f"\n[... {left_out:,} bytes left out ...]\n" if left_out else ""
        kept = self._head + gap.encode() + self._tail
        return without_control_codes(kept.decode(errors="replace"))


def without_control_codes(text: str) -> str:
    """Return the text with Unix line ends, and without the codes that a terminal would obey."""
    return _CONTROL_CODES.sub("", re.sub(r"\r\n?", "\n", text))


def quote_last_lines(output: str) -> str:
    """Return the last lines of the output as a quotation, to follow a failure's message."""
    lines = [line for line in without_control_codes(output).splitlines() if line.strip()]
    return "".join(f"\n  | {line[:_QUOTED_WIDTH]}" for line in lines[-_QUOTED_LINES:])


def describe_error(error: BaseException) -> str:
    """Return an exception's type and message, with the deepest line of the user's own code."""
    try:
        message = without_control_codes(str(error)[:2000])
    except Exception:
        message = "(its message cannot be printed)"
    return f"{type(error).__name__}: {message}{location_of(error)}"


def location_of(error: BaseException) -> str:
    """Return " (file, line n)" for an exception's deepest frame in the user's own code.

    Failing that, it is the deepest frame outside delab. The text is empty if there is none.
    """
    frames = _frames_outside_delab(error)
    user_frames = [frame for frame in frames if not is_installed(frame.filename)]
    if not frames:
        return ""
    deepest = (user_frames or frames)[-1]
    return f" ({deepest.filename}, line {deepest.lineno})"


def _frames_outside_delab(error: BaseException) -> list[traceback.FrameSummary]:
    frames = traceback.extract_tb(error.__traceback__)
    return [frame for frame in frames if not frame.filename.startswith((str(PACKAGE), "<frozen"))]


def traceback_of(error: BaseException) -> str:
    """Return the traceback without delab's own frames, unless there are no others."""
    summary = traceback.TracebackException.from_exception(error)
    if frames := _frames_outside_delab(error):
        summary.stack = traceback.StackSummary.from_list(frames)
    return without_control_codes("".join(summary.format())[-_TAIL_BYTES:])


def split_off_stack(output: str) -> tuple[str, str]:
    """Return what a run printed, and the stack that `faulthandler` added if it crashed or hung."""
    start = _STACK_START.search(output)
    return (output[: start.start()], output[start.start() :]) if start else (output, "")


def location_in_stack(stack: str) -> str:
    """Return " (file, line n)" for the user's deepest frame in `faulthandler`'s stack, if any."""
    for file, line in re.findall(r'File "(.*)", line (\d+) in', stack):  # the deepest is first
        if not (is_installed(file) or file.startswith("<")):
            return f" ({file}, line {line})"
    return ""


def output_captured_by(error: BaseException | None) -> str:
    """Return what a failed program printed, if the user's code captured it with `subprocess`."""
    while error and not isinstance(error, subprocess.SubprocessError):
        error = error.__cause__ or error.__context__
    excerpt = OutputExcerpt()
    for stream in (getattr(error, "stdout", None), getattr(error, "stderr", None)):
        if isinstance(stream, str):
            excerpt.add(stream.encode(errors="replace"))
        elif stream:
            excerpt.add(stream)
    return str(excerpt)


def describe_exit(status: int | None) -> str:
    """Return the words that follow "it ended", for an exit status or a negated signal."""
    if status is None:
        return "for an unknown reason"
    if status >= 0:
        return f"with exit status {status}"
    guess = ", as happens when memory runs out" if -status == signal.SIGKILL else ""
    return f"by signal {-status}, {signal.strsignal(-status)}{guess}"
