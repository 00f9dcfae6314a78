"""The `delab` command.

`parser` declares each command and its flags, `arguments` applies that parser to a command line,
and `entry_point` calls the command's handler. The handlers are in the other modules.

To add a command:

1. Write its handler: a function that takes the parsed arguments, and returns the exit status or
   None for 0. It raises InputError for bad input. To read results, it uses `open_study`.
2. Declare the command in `parser.build_parser`, with the handler's name.

A handler's module is imported only when its command runs. `parser`, `arguments` and `entry_point`
import nothing beyond the standard library at their top, so that the help appears at once.
"""

from experiments.cli.entry_point import main

__all__ = ["main"]
