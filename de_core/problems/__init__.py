"""The registry of benchmark problems, a package per suite."""

from functools import partial

from de_core.box import MAX_DIM
from de_core.errors import InputError, flag, unknown, whole
from de_core.problems import cec, cec2005, cec2006, cec2011, classic, engineering
from de_core.problems.problem import Problem

__all__ = ["DEFINITIONS", "Problem", "get_problem", "list_problems"]

DEFINITIONS = cec2011.DEFINITIONS | cec2005.DEFINITIONS | classic.DEFINITIONS
DEFINITIONS |= cec2006.DEFINITIONS | engineering.DEFINITIONS | cec.DEFINITIONS


def list_problems() -> list[str]:
    """Return the names of the shipped problems, which `get_problem` accepts.

    >>> import delab
    >>> [name for name in delab.list_problems() if name.startswith("cec2005")][:2]
    ['cec2005_f01', 'cec2005_f02']
    """
    return list(DEFINITIONS)


def get_problem(
    name: str, dim: int | None = None, noise: bool = True, seed: int | None = None
) -> Problem:
    """Return a compiled benchmark problem.

    >>> import delab
    >>> problem = delab.get_problem("cec2005_f04", dim=30, noise=False)
    >>> problem.dim, problem.optimum
    (30, -450.0)

    Args:
        name: one of `list_problems()`.
        dim: the number of variables. The default is the number that is usual for the problem.
        noise: False turns a noisy problem's noise off. The other problems ignore it.
        seed: the seed of the noise when you call the problem yourself. In a run, the noise follows
            from the run's seed.

    Raises:
        InputError: there is no such problem or dimension, or the problem's data are missing.
    """
    if name not in list_problems():
        raise unknown("problem", name, DEFINITIONS, more="list_problems()")
    definition = DEFINITIONS[name]
    dim = definition.default_dim if dim is None else whole("dim", dim, 1, MAX_DIM)
    if definition.dims and dim not in definition.dims:
        supported = ", ".join(map(str, definition.dims))
        raise InputError(f"{name} has no dimension {dim}; it supports {supported}.")
    definition.requires()
    return Problem(
        name,
        definition.box(dim),
        partial(definition.build, dim),
        optimum=definition.optimum(dim) if definition.optimum else None,
        bias=definition.bias,
        noisy=flag("noise", noise) and definition.noisy,
        seed=None if seed is None else whole("seed", seed, 0, 2**63 - 1),
        inequalities=definition.inequalities,
        equalities=definition.equalities,
        integrality=definition.integrality,
    )
