"""Explaining why an external program cannot start, where the system's own message misleads."""

import errno
import os
import shutil

_SHELLS = ("sh", "bash", "dash", "ksh", "zsh", "csh", "tcsh")
_BYTE_ORDER_MARKS = (b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff")
_CRLF_EXPLANATION = "has Windows line ends (CRLF). Save it with Unix ones, or run dos2unix on it"


def why_not_started(program: str, error: OSError) -> str:
    """Return the cause of the error that starting this program raised, with its remedy."""
    if error.errno == errno.E2BIG:
        return "its command line is longer than the system allows"
    path = program if "/" in program else shutil.which(program, os.F_OK)
    if path is None:
        return f"there is no {program} on the PATH of {os.uname().nodename}"
    if not os.path.exists(path):
        return f"there is no file {path} on {os.uname().nodename}"
    if os.path.isdir(path):
        return f"{path} is a folder"
    if error.errno == errno.EACCES and not os.access(path, os.X_OK):
        if os.statvfs(path).f_flag & getattr(os, "ST_NOEXEC", 0):
            return f"{os.path.abspath(path)} is on a file system that is mounted with noexec"
        return f"{path} is not executable. Run chmod +x on it"
    if error.errno in (errno.ENOENT, errno.EACCES, errno.ENOEXEC):
        return f"{path} {_fault_in_file(path)}"
    return error.strerror or str(error)


def why_env_failed(program: str) -> str:
    """Return why the `#!/usr/bin/env NAME` of a script finds nothing to run; empty if it does."""
    path = shutil.which(program) or ""
    line = _first_line(path)
    words = [os.fsdecode(word) for word in line[2:].split()] if line.startswith(b"#!") else []
    if len(words) != 2 or os.path.basename(words[0]) != "env":
        return ""
    if line.endswith(b"\r\n"):
        return f"{path} {_CRLF_EXPLANATION}"
    if shutil.which(words[1]):
        return ""
    return f"{path} names the interpreter {words[1]}, which is not on the PATH"


def line_ends_hint(words: list[str]) -> str:
    """Return a sentence on a failed script's Windows line ends, if they can have made it fail."""
    is_shell = os.path.basename(words[0]) in _SHELLS and len(words) > 1
    script = words[1] if is_shell else (shutil.which(words[0]) or "")
    line = _first_line(script)
    is_at_fault = line.endswith(b"\r\n") and (is_shell or line.startswith(b"#!"))
    return f". {script} {_CRLF_EXPLANATION}." if is_at_fault else ""


def _fault_in_file(path: str) -> str:
    """Return why the system cannot execute a file, in words that follow its path."""
    line = _first_line(path)
    if line.startswith(_BYTE_ORDER_MARKS):
        return "begins with a byte order mark. Save it as UTF-8 without one"
    if b"\0" in line:
        return "was built for another system or processor, or its dynamic loader is missing"
    if not line.startswith(b"#!") or not line[2:].strip():
        return "does not begin with a line that names its interpreter, such as #!/bin/sh"
    if line.endswith(b"\r\n"):
        return _CRLF_EXPLANATION
    interpreter = os.fsdecode(line[2:].split()[0])
    state = "cannot be executed" if os.path.exists(interpreter) else "does not exist"
    return f"names the interpreter {interpreter} in its first line, which {state}"


def _first_line(path: str) -> bytes:
    """Return a file's first line with its line end, or nothing if it cannot be read."""
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return b""
    with open(path, "rb") as file:
        return file.readline(1000)
