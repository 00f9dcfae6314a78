"""From what a user types to cells, every one of them checked before any run starts.

    overrides      reads the command line, or Python's keywords
    composition    has Hydra compose the config files
    reading        turns that config into a typed `Study`, with the help of `components`
    picking        cuts it down to the algorithms, problems and dimensions that were asked for
    layers         merges what is said of one algorithm on one problem, in order of precedence
    drafts         expands the sweeps, and fills in each ${...} that depends on the cell
    plan           checks each draft, and makes it a cell

`request` takes a command through the first four, and adds what holds for the whole study.
"""

from de_core import InputError, versions

if not versions.is_tried("hydra-core"):  # its loader is private, and has no public counterpart
    raise InputError(f"{versions.mismatch('hydra-core')}. Install one of those.")
