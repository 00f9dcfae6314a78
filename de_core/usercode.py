"""A user's function or class, captured so that it can be keyed, shipped and loaded anywhere."""

import ast
import hashlib
import importlib
import importlib.util
import pickle
import pickletools
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from numba import cloudpickle

from de_core.errors import InputError, unknown
from de_core.jit import cache

MAX_BYTES = 50_000_000
_loaded: dict[str, Any] = {}
_roots: set[Path] = set()


@dataclass(frozen=True)
class Source:
    """`module:attribute`, or else a pickled object, with the local files that it needs."""

    module: str
    attribute: str
    digest: str
    root: str = ""
    files: dict[str, bytes] = field(default_factory=dict, repr=False)
    pickled: bytes = field(default=b"", repr=False)

    def load(self) -> Any:
        if self.digest not in _loaded:
            _loaded[self.digest] = self._load_beside_its_files() if self.files else self._load()
        return _loaded[self.digest]

    def _load(self) -> Any:
        if self.pickled:
            return pickle.loads(self.pickled)
        found = importlib.import_module(self.module)
        for name in self.attribute.split("."):
            if not hasattr(found, name):
                raise unknown(
                    f"name in {self.module}:", name, (n for n in dir(found) if n[0] != "_")
                )
            found = getattr(found, name)
        return found

    def _load_beside_its_files(self) -> Any:
        root = self._folder()
        _roots.add(root)
        # Modules of these names may be loaded already: an earlier edit, or another package's.
        names = {Path(name).parts[0].removesuffix(".py") for name in self.files}
        hidden = {n: sys.modules.pop(n) for n in list(sys.modules) if n.split(".")[0] in names}
        writes_bytecode, sys.dont_write_bytecode = sys.dont_write_bytecode, True
        sys.path.insert(0, str(root))
        importlib.invalidate_caches()
        try:
            return self._load()
        finally:
            sys.path.remove(str(root))
            if str(root) not in sys.path:
                sys.path.append(str(root))  # for imports inside functions
            sys.dont_write_bytecode = writes_bytecode
            for name, module in hidden.items():
                if _roots.isdisjoint(Path(getattr(module, "__file__", None) or "").parents):
                    sys.modules[name] = module

    def _folder(self) -> Path:
        """The user's own folder if it still holds these very files, else a copy of them."""
        root = Path(self.root)
        if all(_holds(root / name, content) for name, content in self.files.items()):
            return root
        copy = cache.folder() / f"code-{self.digest}"
        if not copy.exists():
            with tempfile.TemporaryDirectory(dir=copy.parent) as scratch:
                draft = Path(scratch, "code")
                for name, content in self.files.items():
                    (draft / name).parent.mkdir(parents=True, exist_ok=True)
                    (draft / name).write_bytes(content)
                try:
                    draft.rename(copy)
                except OSError:  # another worker may have been quicker
                    if not copy.exists():
                        raise
        return copy


def _holds(path: Path, content: bytes) -> bool:
    try:
        return path.read_bytes() == content
    except OSError:
        return False


def capture(what: Any, folders: Sequence[Path], extra: Iterable[str] = ()) -> Source:
    """From "file.py:name", "package.module:name" or an object. `extra` names data files."""
    if not isinstance(what, str):
        pickled = cloudpickle.dumps(what)
        words = [text for _, text, _ in pickletools.genops(pickled) if isinstance(text, str)]
        name = getattr(what, "__name__", type(what).__name__)
        modules = [word for word in words if word.replace(".", "_").isidentifier()]
        return _local("", name, folders[0], [m for m in modules if m != "__main__"], extra, pickled)
    location, _, attribute = what.rpartition(":")
    if location.endswith(".py"):
        for path in (folder / Path(location).expanduser() for folder in folders):
            if path.is_file():
                return _local(path.stem, attribute, path.parent, [path.stem], extra)
        raise InputError(f"there is no file {location} in {', '.join(map(str, folders))}.")
    if not all(part.isidentifier() for part in location.split(".")):
        raise InputError(f"{what!r} is neither file.py:name nor package.module:name.")
    for folder in folders:
        if list(_files_of(location, folder)):
            return _local(location, attribute, folder, [location], extra)
    return _installed(location, attribute, extra)


def _installed(module: str, attribute: str, extra: Iterable[str]) -> Source:
    spec = importlib.util.find_spec(module.split(".")[0])
    places = spec and (spec.submodule_search_locations or [spec.origin or ""])
    if not places:
        raise InputError(f"the module {module} is not installed, nor in the current folder.")
    top = Path(places[0])
    if (
        top.is_absolute()
        and not top.is_relative_to(sys.prefix)
        and "site-packages" not in top.parts
    ):
        return _local(module, attribute, top.parent, [module], extra)
    paths = sorted(p for p in (top, *top.rglob("*")) if p.suffix in (".py", ".so", ".pyd"))
    return Source(module, attribute, _digest(module, attribute, *(p.read_bytes() for p in paths)))


def _local(
    module: str,
    attribute: str,
    root: Path,
    imports: list[str],
    extra: Iterable[str],
    pickled: bytes = b"",
) -> Source:
    root, files = root.absolute(), {}
    for imported in imports:  # grows as the files are read
        for path in _files_of(imported, root):
            if (name := path.relative_to(root).as_posix()) not in files:
                files[name] = path.read_bytes()
                imports += _imports(files[name], path, path.relative_to(root).parts[:-1])
    for name in extra:
        if not (root / name).is_file() or ".." in Path(name).parts or Path(name).is_absolute():
            raise InputError(f"files: {name!r} must be a file within {root}.")
        files[name] = (root / name).read_bytes()
    if len(pickled) + sum(map(len, files.values())) > MAX_BYTES:
        raise InputError(f"{attribute} and its files exceed the limit of {MAX_BYTES:,} bytes.")
    digest = _digest(module, attribute, pickled, *sorted(files.items()))
    return Source(module, attribute, digest, str(root), files, pickled)


def _files_of(module: str, root: Path) -> Iterator[Path]:
    """The source files under `root` that importing this module runs."""
    parts = module.split(".")
    if parts[0] == "de_core" or len(module) > 200:
        return
    for depth in range(1, len(parts) + 1):
        base = root.joinpath(*parts[:depth])
        yield from (p for p in (base / "__init__.py", Path(f"{base}.py")) if p.is_file())


def _imports(text: bytes, path: Path, package: tuple[str, ...]) -> Iterator[str]:
    try:
        tree = ast.parse(text, str(path))
    except (SyntaxError, ValueError) as error:
        raise InputError(f"{path} is not valid Python: {error}") from None
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            parents = package[: len(package) + 1 - node.level] if node.level else ()
            for alias in node.names:
                yield ".".join(filter(None, [*parents, node.module, alias.name]))


def _digest(*parts: Any) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part if isinstance(part, bytes) else repr(part).encode())
    return digest.hexdigest()[:24]
