"""Starting one of delab's modules in a new interpreter."""

import sys
from pathlib import Path

_HOME = str(Path(__file__).parents[1])


def command_for(module: str, *arguments: str) -> list[str]:
    """It calls `main` in this very copy of delab, whatever modules of those names a user has."""
    program = (
        f"import sys; sys.path.insert(0, sys.argv.pop()); from {module} import main; "
        "del sys.path[0]; main()"
    )
    return [sys.executable, "-P", "-c", program, *arguments, _HOME]
