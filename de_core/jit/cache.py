"""The disk cache of compiled kernels.

Numba's own cache writes beside the source, which may be read-only, and misses an edit to a
kernel in another file. This one lives in the user's cache folder, and keys each kernel on its
file and on every de_core file that it imports, directly or not.
"""

import atexit
import gc
import hashlib
import logging
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite import binding as llvm
from llvmlite import ir
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from de_core.scratch import ScratchFolder, replacing

PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^from de_core\.?([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def folder() -> Path:
    """The first of the usual cache folders that can be written, else a temporary one."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for parent in filter(None, [os.environ.get("NUMBA_CACHE_DIR"), home]):
        path = Path(parent, "delab").absolute()
        with suppress(OSError):
            path.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=path).close()
            return path
    scratch = ScratchFolder()
    atexit.register(scratch.remove)
    path = scratch.path / "delab"
    path.mkdir()
    return path


@cache
def _read(path: Path) -> tuple[bytes, list[Path]]:
    """A source file's digest, and the de_core files that it imports."""
    text = path.read_text(encoding="utf-8")
    imported = []
    for module, names in _IMPORT.findall(text):
        base = PACKAGE.joinpath(*module.split("."))
        modules = [base / f"{name}.py" for name in re.findall(r"\w+", names)]
        if not all(file.is_file() for file in modules):
            modules += [base.with_suffix(".py"), base / "__init__.py"]
        imported += modules
    return hashlib.sha256(text.encode()).digest(), [p for p in imported if p.is_file()]


@cache
def stamp(path: Path) -> str:
    """A digest of all the source that the kernels of one file can depend on."""
    files = [path]
    for file in files:
        files.extend(p for p in dict.fromkeys(_read(file)[1]) if p not in files)
    return hashlib.sha256(b"".join(_read(file)[0] for file in files)).hexdigest()


class KernelCache(NullCache):
    """One file per compiled kernel, written atomically. A bad file is a miss, never an error."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"
        # Taken at import, so that it describes the code that this process really runs.
        self._stamp = stamp(Path(function.__code__.co_filename))

    def path(self, signature: Any) -> Path:
        versions = sys.version_info[:2], numba.__version__, np.__version__
        machine = cpu_target.target_context.codegen().magic_tuple()
        key = repr((self._stamp, signature, versions, machine, numba.config.BOUNDSCHECK))
        return folder() / f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:20]}"

    def holds(self, signature: Any, context: Any = None) -> bool:
        return self.path(signature).exists()

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            callees, saved = pickle.loads(self.path(signature).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            return None
        rtsys.initialize(context)
        for load in callees:
            load()
        result = CompileResult._rebuild(context, *saved)
        result.library._reload_init = callees
        return result

    def link_by_name(self, result: Any) -> None:
        """Have callers jump to this code. Numba would copy it into each, and optimise it again."""
        module, signature = (
            result.library.codegen._create_empty_module(self._name),
            result.signature,
        )
        convention = result.target_context.call_conv
        prototype = convention.get_function_type(signature.return_type, signature.args)
        stub = ir.Function(module, prototype, result.fndesc.llvm_func_name)
        stub.linkage = "linkonce_odr"
        stub.attributes.add("alwaysinline")
        builder = ir.IRBuilder(stub.append_basic_block())
        builder.ret(builder.call(ir.Function(module, prototype, self._name), stub.args))
        result.library._shared_module = llvm.parse_assembly(str(module))

    def export(self, result: Any, load: Callable[[], Any]) -> None:
        """Give that name its address. Callers inherit `load`, to run when they are loaded."""
        address = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
        llvm.add_symbol(self._name, address)
        result.library._reload_init = {load}

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:
            return
        with suppress(OSError), replacing(self.path(signature)) as draft:
            draft.write_bytes(dumps((result.library._reload_init, result._reduce())))


@contextmanager
def locked(path: Path, wait: bool) -> Iterator[bool]:
    """Yields False if another process has the lock. Where there are no locks, work is repeated."""
    with ExitStack() as stack:
        is_ours = True
        try:
            import fcntl

            file = stack.enter_context(open(path, "w"))
            fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        except (ImportError, OSError) as error:
            is_ours = not isinstance(error, BlockingIOError)
        yield is_ours


def _lock_of(file: Path) -> Path:
    return file.with_name(f"{file.name}.lock")


def is_being_compiled(file: Path) -> bool:
    if not _lock_of(file).exists():
        return False
    with locked(_lock_of(file), wait=False) as is_free:
        return not is_free


@contextmanager
def turn_to_compile(file: Path | None = None) -> Iterator[None]:
    """Let one process compile a kernel, so that a node's other workers just load the result."""
    if file is None or file.exists():
        yield
        return
    _announce()
    with locked(_lock_of(file), wait=True), _without_collector():
        yield
    with suppress(OSError):
        _lock_of(file).unlink()


@contextmanager
def _without_collector() -> Iterator[None]:
    """It would search Numba's many objects again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@cache
def _announce() -> None:
    logging.getLogger(__name__).warning(
        "Compiling kernels for their first use. This takes some seconds; they are kept in %s.",
        folder(),
    )
