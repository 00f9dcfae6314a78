"""Add other algorithms' results to a study, and remove them again.

`importer.import_paths` takes these steps:

1. `guessing.guess_entries` works out what the files hold, and returns it as entries.
2. `cells` turns each entry into a cell with runs.
3. `validation` refuses impossible results, and warns of suspect ones.
4. The cells and runs are stored in one transaction, and `summary` prints what was read.

All guessing of layouts is in the subpackage `guessing`, which the other modules use only through
that one function. The subpackage builds on `files`, `sheets` and `numbers`, which only parse.
"""

from experiments.exchange.imports.importer import import_paths, remove_import
from experiments.exchange.imports.options import ImportOptions

__all__ = ["ImportOptions", "import_paths", "remove_import"]
