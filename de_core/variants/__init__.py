"""Variants: a shipped DE in which a user's plain functions replace some of the steps.

`definition` makes the algorithm and `settings` its settings. The kernels of `bases` run it: they
draw what the functions ask for into a `context`, and call the functions as compiled by `functions`.
"""

from de_core.variants.definition import variant

__all__ = ["variant"]
