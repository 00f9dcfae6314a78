"""`variant`, which makes an algorithm of a base and a user's functions."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from types import FunctionType
from typing import Any

import numpy as np
from numba.core import types

from de_core.algorithms import Algorithm, get_algorithm
from de_core.errors import unknown
from de_core.jit.lanes import zeros
from de_core.operators.population import Population, Start
from de_core.variants import settings as variant_settings
from de_core.variants.bases import BASES
from de_core.variants.context import Context
from de_core.variants.functions import CompiledFunction, argument_names, plain_function
from de_core.variants.generator import BitGenerator
from de_core.variants.steps import DONORS, STEPS, Input, donor


def variant(
    base: str,
    *,
    mutation: Callable[..., Any] | None = None,
    crossover: Callable[..., Any] | str | None = None,
    parameters: Callable[..., Any] | None = None,
    pop_schedule: Callable[..., Any] | None = None,
    title: str | None = None,
    **settings: Any,
) -> Algorithm:
    """Return a shipped algorithm in which plain functions replace some of the steps.

    Numba compiles the functions. The names of their arguments say what they need, and any other
    argument is a setting. Bound repair, selection and adaptation stay those of the base.

    >>> import delab
    >>> def mutation(x, pbest, r1, archived, F, blend):
    ...     return x + F * blend * (pbest - x) + F * (r1 - archived)
    ...
    >>> mine = delab.variant("lshade", mutation=mutation, blend=1.0)
    >>> delab.minimize(lambda x: x @ x, [(-5, 5)] * 3, mine, blend=0.8, seed=0).fun < 1e-12
    True

    Every function may take `progress` (from 0 to 1), `generation`, `size`, `dim` and `rng`, a NumPy
    generator. All but `pop_schedule` may take `F`, `CR` and `rank`, which is 0 for the best target.

    Args:
        base: "de", "jde", "jade", "shade", "lshade" or "jso".
        mutation: returns the mutant. It may take the vectors `x` (the target), `best`, `pbest`,
            `mean`, `r1` to `r5`, `archived`, `lower` and `upper`.
        crossover: returns the trial. It may take `mutant`, and the same vectors. For "de", this may
            also be its setting of that name, "bin" or "exp".
        parameters: returns F and CR for one trial. Its `F` and `CR` are the base's own draw, and
            `mu_F` and `mu_CR` are the values that the base draws around.
        pop_schedule: returns the number of members for the next generation, which cannot grow.
        title: what `delab list` says of it.
        **settings: the defaults of the functions' further arguments, or of the base's settings.

    Returns:
        An `Algorithm` for `minimize`, `Optimizer` and studies.
    """
    if not isinstance(base, str) or base not in BASES:
        raise unknown("base", base, BASES)
    if isinstance(crossover, str):
        settings["crossover"], crossover = crossover, None
    given = zip(STEPS, (mutation, crossover, parameters, pop_schedule), strict=True)
    functions = {step: plain_function(step, f) for step, f in given if f is not None}
    factory = StateFactory(base, functions, settings)
    changes = ", ".join(functions) or "defaults"
    return Variant(
        title=title or f"{base} with its own {changes}",
        settings=factory.settings,
        state=factory,
        ask=BASES[base].ask,
        tell=BASES[base].tell,
    )


class StateFactory:
    """Makes the state of a variant's run: that of its base, with a context for its functions."""

    def __init__(
        self, base: str, functions: Mapping[str, FunctionType], defaults: Mapping[str, Any]
    ) -> None:
        self.definition = base, functions, defaults
        self._base, self._base_settings = BASES[base], get_algorithm(base).settings
        self._used = self._names_used(functions)
        self._donors = [name for name in DONORS if name in self._used]

        fields = variant_settings.fields_of_base(self._base_settings, self._used)
        if "pbest" in self._used and "pbest" not in self._base.mutation_uses:
            fields["p"] = variant_settings.P
        taken = {*fields, *vars(self._base_settings())}
        fields = variant_settings.with_own_fields(fields, functions, defaults, taken)
        fewest = max(4, 1 + len(self._donors) + ("archived" in self._used))
        self.settings = variant_settings.settings_class(self._base_settings, fields, fewest)
        checked = self.settings.checked(dataclasses.asdict(self.settings()), dim=10, budget=10**5)

        self._numeric_types = {
            n: type(v) for n, v in vars(checked).items() if not isinstance(v, str)
        }
        self.functions = {
            step: CompiledFunction(step, f, {n: self._input(step, n) for n in argument_names(f)})
            for step, f in functions.items()
        }

    def _names_used(self, functions: Mapping[str, FunctionType]) -> set[str]:
        """Return what the variant's steps ask of the base, whether they are the user's or not."""
        asks = {"mutation": self._base.mutation_uses, "crossover": frozenset({"CR", "crossover"})}
        asks |= {step: frozenset(argument_names(f)) for step, f in functions.items()}
        used = set().union(*asks.values())
        if "parameters" in asks:  # the others get its F and CR, and not the base's
            used -= {"F", "CR"} - asks["parameters"]
        return used

    def _input(self, step: str, name: str) -> Input:
        if name in DONORS:
            return donor(self._donors.index(name))
        if name in STEPS[step].inputs:
            return STEPS[step].inputs[name]
        kind = self._numeric_types[name]
        numba_kind = {bool: types.boolean, int: types.int64, float: types.float64}[kind]
        return Input(
            numba_kind, f"{kind.__name__}(c.settings[{list(self._numeric_types).index(name)}])"
        )

    def __call__(self, start: Start) -> Population:
        values = vars(start.settings)
        of_base = {name: values[name] for name in vars(self._base_settings()) if name in values}
        base_start = dataclasses.replace(start, settings=self._base_settings(**of_base))
        state = self._base.state(base_start, "archived" in self._used)
        state.context = Context(
            **self.functions,
            **{f"has_{step}": True for step in self.functions},
            **{
                f"needs_{n}": n in self._used for n in ("best", "pbest", "rank", "mean", "archived")
            },
            donor_count=len(self._donors),
            p=values.get("p"),
            smallest_size=start.settings.smallest_size(),
            settings=[values[name] for name in self._numeric_types],
            bits=BitGenerator(np.random.PCG64(start.seed)),
            mean=zeros(1, start.box.dim)[0],
            ranks=np.zeros(start.size),
            donors=np.zeros(len(DONORS)),
        )
        return state


@dataclass(frozen=True)
class Variant(Algorithm):
    """The algorithm that `variant` returns."""

    state: StateFactory

    @property
    def is_shipped(self) -> bool:
        return False

    def checked(self, given: Mapping[str, Any], dim: int, budget: int) -> dict[str, Any]:
        """Return all settings. Also compile the functions, so that a study's plan checks them."""
        for function in self.state.functions.values():
            function.adaptor()
        return super().checked(given, dim, budget)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle it as its definition, since its class of settings has no name to import."""
        base, functions, defaults = self.state.definition
        names = ("title", "ask", "tell", "convergent", "signals", "revision")
        fields = {name: getattr(self, name) for name in names}
        return partial(variant, base, **{**functions, **defaults}), (), fields
