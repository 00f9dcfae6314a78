"""`pip install`, in a fraction of the time where uv can follow pip's configuration.

pip fetches uv, and uv gets pip's settings in place of its own. If one of them has no counterpart,
or if uv fails, pip does the work.
"""

import ast
import os
import re
import subprocess
import sys
from pathlib import Path

PIP = [sys.executable, "-m", "pip"]
_SECTIONS = ("global", "install", ":env:")  # each overrides those before it
_VARIABLES = {  # not flags, since an address may hold a password
    "index-url": ["UV_INDEX_URL"],
    "extra-index-url": ["UV_EXTRA_INDEX_URL"],
    "trusted-host": ["UV_INSECURE_HOST"],
    "constraint": ["UV_CONSTRAINT"],
    "cert": ["SSL_CERT_FILE"],
    "proxy": ["HTTP_PROXY", "HTTPS_PROXY", "http_proxy", "https_proxy"],
    "timeout": ["UV_HTTP_TIMEOUT"],
    "default-timeout": ["UV_HTTP_TIMEOUT"],
    "retries": ["UV_HTTP_RETRIES"],
}
_WITHOUT_EFFECT = {
    "cache-dir",
    "config-file",
    "disable-pip-version-check",
    "no-cache-dir",
    "no-color",
    "progress-bar",
    "quiet",
    "require-virtualenv",
    "root-user-action",
}


def settings_in(listing: str) -> dict[str, str]:
    """What holds for `pip install`, from the output of `pip config list`."""
    lines = [line.partition("=") for line in listing.splitlines()]
    return {
        key.removeprefix(f"{section}."): ast.literal_eval(value)
        for section in _SECTIONS
        for key, _, value in lines
        if key.startswith(f"{section}.") and value != "''"  # pip ignores an empty one
    }


def pips_settings() -> dict[str, str] | None:
    """None if pip does not tell them."""
    loud = os.environ | {"PIP_QUIET": "0"}  # a quiet pip lists nothing
    listing = subprocess.run([*PIP, "config", "list"], env=loud, capture_output=True, text=True)
    settings = settings_in(listing.stdout)
    return settings if "quiet" in settings else None


def _lists_only_versions(constraints: str) -> bool:
    """Such a file may also have options, which uv ranks otherwise than pip."""
    file = Path(constraints)
    return file.is_file() and not re.search(rb"^\s*-", file.read_bytes(), re.MULTILINE)


def for_uv(settings: dict[str, str]) -> dict[str, str] | None:
    """The variables that tell uv the same. None if there are none."""
    if not all(map(_lists_only_versions, settings.get("constraint", "").split())):
        return None
    variables = {"UV_INDEX_STRATEGY": "unsafe-best-match"}  # as pip does: all indexes are equal
    for key, value in settings.items():
        if key == "find-links" and "," not in value:
            variables["UV_FIND_LINKS"] = ",".join(value.split())
        elif key in _VARIABLES:
            variables |= dict.fromkeys(_VARIABLES[key], " ".join(value.split()))
        elif key not in _WITHOUT_EFFECT:
            return None
    return variables


def _by_uv(constraints: str, arguments: list[str]) -> bool:
    if not (settings := pips_settings()):
        return False
    # One list, since uv's flag would replace its variable where pip's adds to it.
    settings["constraint"] = f"{settings.get('constraint', '')} {constraints}"
    if not (variables := for_uv(settings)):
        return False
    environment = {name: value for name, value in os.environ.items() if not name.startswith("UV_")}
    # Without a cache, so that nothing is left outside the environment.
    uv = [sys.executable, "-m", "uv", "pip", "install", "--no-config", "--no-cache", *arguments]
    steps = [*PIP, "install", "-c", constraints, "uv"], uv
    return all(
        subprocess.run(step, env=environment | variables, capture_output=True).returncode == 0
        for step in steps
    )


def main(constraints: str, *arguments: str) -> int:
    if _by_uv(constraints, list(arguments)):
        return 0
    return subprocess.call([*PIP, "install", "-q", "--no-compile", "-c", constraints, *arguments])


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
