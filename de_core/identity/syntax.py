"""The digest of a Python source that leaves out its comments and its layout."""

import ast
import hashlib
import warnings
from functools import lru_cache


@lru_cache(maxsize=1024)
def syntax_digest(source: bytes) -> str:
    """Return the digest of a source's syntax tree, or "" if it is no Python.

    A first line with #! counts too, since it says what runs a script.
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.dump(ast.parse(source))
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return ""
    interpreter = source.partition(b"\n")[0] if source.startswith(b"#!") else b""
    return hashlib.sha256(interpreter + tree.encode(errors="backslashreplace")).hexdigest()[:24]
