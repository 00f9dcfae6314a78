"""Makes a virtual environment of the Python that runs this, unless there is a whole one.

It must also run on a Python that is too old, to say so.
"""

import re
import sys
import venv
from pathlib import Path

OLDEST = (3, 11)


def main(folder: Path) -> None:
    version = "{}.{}".format(*sys.version_info)
    if sys.version_info < OLDEST:
        sys.exit(
            "delab needs Python {}.{} or later, ".format(*OLDEST)
            + f"and {sys.executable} is {version}. Name another, as in PYTHON=python3.13."
        )
    config = folder / "pyvenv.cfg"
    settings = config.read_text("utf-8") if config.exists() else ""
    found = re.search(r"^version\w* = (\d+\.\d+)", settings, re.MULTILINE)
    if found and found[1] != version:
        sys.exit(f"{folder} has Python {found[1]}. Remove that folder to use {version}.")
    is_whole = all((folder / "bin" / name).exists() for name in ("pip", "activate"))
    if not is_whole:
        venv.main([str(folder)])


if __name__ == "__main__":
    main(Path(sys.argv[1]))
