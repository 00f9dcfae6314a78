"""Telling installed packages from a user's own files, and finding the packages' versions.

Installed code counts in a key by its version, whereas a user's own files count by their content.
"""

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

_OWN_PACKAGES = ("delab", "de_core", "experiments", "tracking")
_SITE_FOLDER_NAMES = {"site-packages", "dist-packages"}
_PYTHON_AND_DELAB = [
    *(sysconfig.get_path(name) for name in ("stdlib", "platstdlib")),
    *(str(PACKAGE.with_name(name)) for name in _OWN_PACKAGES),
]
_PYTHON_AND_DELAB_PREFIXES = tuple(
    os.path.join(folder, "")
    for folder in [*_PYTHON_AND_DELAB, *map(os.path.realpath, _PYTHON_AND_DELAB)]
)


def is_installed(path: str) -> bool:
    """Return whether a file or folder belongs to Python, to delab or to an installed package."""
    return os.path.join(path, "").startswith(_PYTHON_AND_DELAB_PREFIXES) or _is_in_package(path)


def _is_in_package(path: str) -> bool:
    """Return whether the path is in a site folder, or in something that pip put elsewhere."""
    parts = path.split(os.sep)
    if not _SITE_FOLDER_NAMES.isdisjoint(parts):
        return True
    return any(
        parts[i] in _names_installed_in(os.sep.join(parts[:i])) for i in range(2, len(parts))
    )


@cache
def _names_installed_in(folder: str) -> frozenset[str]:
    """Return the names of the files and folders that `pip install --target` put in a folder."""
    names = []
    for dist_info in glob.glob(os.path.join(glob.escape(folder), "*.dist-info")):
        names += re.findall(rb"\n([^/,\n]+)", _read_record(Path(dist_info)))
    return frozenset(map(os.fsdecode, names)) - {"..", "bin"}


def find_top_level(name: str) -> ModuleSpec | None:
    """Return the spec that importing a top-level name would find if it were not loaded yet.

    None of the module's code is run.
    """
    for finder in sys.meta_path:
        try:
            if spec := finder.find_spec(name, None):
                return spec
        except (ImportError, AttributeError, ValueError):
            continue
    return None


def module_location(spec: ModuleSpec) -> str:
    """Return a package's first folder or a module's origin, or "" if there is neither."""
    if spec.submodule_search_locations:
        return next(iter(spec.submodule_search_locations))
    return spec.origin or ""


def installed_versions(names: Iterable[str], by_content: str = "") -> dict[str, str]:
    """Return the version of each top-level name that is an installed package other than delab.

    The version of the package named `by_content` includes a digest of its code.
    """
    versions = {}
    for name in sorted(set(names) - sys.stdlib_module_names):
        spec = find_top_level(name)
        location = Path(module_location(spec) if spec else "")
        if not _is_in_package(str(location)):
            continue
        if version := _version_at(location, by_content=name == by_content):
            versions[name] = version
    return versions


def _version_at(location: Path, by_content: bool) -> str:
    """Return the version of the package or module at this location, or "" if it is delab."""
    dist_infos = _find_dist_infos(location)
    if any(folder.name.startswith("delab-") for folder in dist_infos):
        return ""
    parts = sorted(folder.stem.partition("-")[2] for folder in dist_infos)
    if by_content or not dist_infos:
        parts.append(f"content {content_digest(location)[:12]}")
    elif direct := [folder for folder in dist_infos if (folder / "direct_url.json").exists()]:
        # A package from a path or a URL is often installed again under the same version.
        parts.append(f"build {_build_digest(location, direct)}")
    return " ".join(parts)


def _build_digest(location: Path, dist_infos: list[Path]) -> str:
    """Return a digest of the hashes that pip recorded for the files of a package."""
    hashed_file = re.compile(rb"^%s\S*,sha256=\S+" % re.escape(location.name.encode()), re.M)
    lines = [line for folder in dist_infos for line in hashed_file.findall(_read_record(folder))]
    return hashlib.sha256(b"".join(sorted(lines))).hexdigest()[:12]


def _find_dist_infos(location: Path) -> list[Path]:
    """Return the metadata folders of the distributions that installed a package or module."""
    folders = sorted(location.parent.glob("*.dist-info"))
    prefix = f"{location.stem.lower()}-"
    if same_name := [folder for folder in folders if folder.name.lower().startswith(prefix)]:
        return same_name
    as_package, as_module = f"\n{location.name}/".encode(), f"\n{location.name},".encode()
    return [f for f in folders if as_package in _read_record(f) or as_module in _read_record(f)]


@cache
def _read_record(dist_info: Path) -> bytes:
    """Return a distribution's list of files, with a newline before each line."""
    try:
        return b"\n" + (dist_info / "RECORD").read_bytes()
    except OSError:
        return b""


def content_digest(location: Path, preamble: bytes = b"") -> str:
    """Return a digest of `preamble` and of all the code in a package or a module."""
    digest = hashlib.sha256(preamble)
    for path in sorted([location, *location.rglob("*")]):
        if path.suffix in (".py", ".so", ".pyd") and path.is_file():
            digest.update(path.read_bytes())
    return digest.hexdigest()[:24]
