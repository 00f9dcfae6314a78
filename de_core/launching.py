"""Starting one of delab's modules in a new interpreter."""

import sys
from pathlib import Path
from typing import Any

_HOME = str(Path(__file__).parents[1])


def command_for(module: str, *arguments: str) -> list[str]:
    """Return the command that calls a module's `main` in this very copy of delab.

    A user's module with the name of one of our packages does not get in its way.
    """
    program = (
        f"import sys; sys.path.insert(0, sys.argv.pop()); from {module} import main; "
        "del sys.path[0]; main()"
    )
    return [sys.executable, "-P", "-c", program, *arguments, _HOME]


class DelabImport:
    """Unpickling this imports this very copy of delab, also where it is not on the search path."""

    def __reduce__(self) -> tuple[Any, ...]:
        program = f"import sys; sys.path.insert(0, {_HOME!r}); import de_core; del sys.path[0]"
        return exec, (program, {})
