"""Installed code, which counts by its version, as opposed to the user's own files."""

import glob
import hashlib
import os
import re
import sys
import sysconfig
from collections.abc import Iterable
from functools import cache
from importlib.machinery import ModuleSpec
from pathlib import Path

from de_core.jit.cache import PACKAGE

_SITES = {"site-packages", "dist-packages"}
_LIBRARIES = (
    *(sysconfig.get_path(name) for name in ("stdlib", "platstdlib")),
    *(str(PACKAGE.with_name(name)) for name in ("de_core", "experiments", "tracking")),
)
_PREFIXES = tuple(os.path.join(f, "") for f in [*_LIBRARIES, *map(os.path.realpath, _LIBRARIES)])


def is_installed(path: str) -> bool:
    """Whether this file or folder belongs to Python, to delab or to an installed package."""
    return os.path.join(path, "").startswith(_PREFIXES) or _is_in_a_site(path)


def _is_in_a_site(path: str) -> bool:
    parts = path.split(os.sep)
    if not _SITES.isdisjoint(parts):
        return True
    return any(parts[i] in _installed_in(os.sep.join(parts[:i])) for i in range(2, len(parts)))


@cache
def _installed_in(folder: str) -> frozenset[str]:
    """The files and folders that `pip install --target` has put here."""
    installs = glob.glob(os.path.join(glob.escape(folder), "*.dist-info"))
    names = {name for i in installs for name in re.findall(rb"\n([^/,\n]+)", _record(Path(i)))}
    return frozenset(map(os.fsdecode, names)) - {"..", "bin"}


def find_top_level(name: str) -> ModuleSpec | None:
    """Where importing this name would lead if it were not loaded yet. Nothing is run."""
    for finder in sys.meta_path:
        try:
            if spec := finder.find_spec(name, None):
                return spec
        except (ImportError, AttributeError, ValueError):
            continue
    return None


def versions(names: Iterable[str], by_content: str = "") -> dict[str, str]:
    """Of those top-level names that are installed packages. One may be asked for `by_content`."""
    found = {}
    for name in sorted(set(names) - sys.stdlib_module_names):
        spec = find_top_level(name)
        places = spec and (spec.submodule_search_locations or [spec.origin or ""])
        place = Path(next(iter(places or [""])))
        if not _is_in_a_site(str(place)):
            continue
        if version := _version(place, name == by_content):
            found[name] = version
    return found


def _version(place: Path, by_content: bool) -> str:
    installs = _installs(place)
    numbers = sorted(install.stem.partition("-")[2] for install in installs)
    if any(install.name.startswith("delab-") for install in installs):
        return ""
    if by_content or not installs:
        return " ".join([*numbers, f"content {content_digest(place)[:12]}"])
    # One's own package is often installed again under the same version.
    if own := [install for install in installs if (install / "direct_url.json").exists()]:
        listed = re.compile(rb"^%s\S*,sha256=\S+" % re.escape(place.name.encode()), re.MULTILINE)
        lines = sorted(line for install in own for line in listed.findall(_record(install)))
        numbers.append(f"build {hashlib.sha256(b''.join(lines)).hexdigest()[:12]}")
    return " ".join(numbers)


def _installs(place: Path) -> list[Path]:
    """The metadata folders of the distributions that put this package or module there."""
    folders = sorted(place.parent.glob("*.dist-info"))
    namesakes = [f for f in folders if f.name.lower().startswith(f"{place.stem.lower()}-")]
    entries = tuple(f"\n{place.name}{end}".encode() for end in "/,")
    return namesakes or [f for f in folders if any(entry in _record(f) for entry in entries)]


@cache
def _record(install: Path) -> bytes:
    try:
        return b"\n" + (install / "RECORD").read_bytes()
    except OSError:
        return b""


def content_digest(place: Path, preamble: bytes = b"") -> str:
    """Of all the code in a package or a module."""
    digest = hashlib.sha256(preamble)
    for path in sorted([place, *place.rglob("*")]):
        if path.suffix in (".py", ".so", ".pyd") and path.is_file():
            digest.update(path.read_bytes())
    return digest.hexdigest()[:24]
