"""Make `python -m experiments` do what the `delab` command does."""

import sys

from experiments.cli import main

sys.exit(main())
