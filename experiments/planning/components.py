"""Algorithm and problem entries of a config, resolved into names, settings and code."""

import json
import re
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hydra.core.override_parser.types import Glob

from de_core import Algorithm, get_problem, list_algorithms, list_problems
from de_core.box import MAX_DIM, Box
from de_core.errors import InputError, flag, real, unknown, whole
from de_core.job import describe
from de_core.objectives import declared
from de_core.problems import DEFINITIONS
from de_core.run import REVISION
from de_core.search import PythonAlgorithm, resolve
from de_core.usercode import Source, capture
from experiments.planning.configs import Configs
from experiments.planning.overrides import listed, sweeping

BBOB = [f"bbob_f{k:02}" for k in range(1, 25)]
_OWN_OPTIONS: dict[str, Any] = dict(dim=None, bounds=None, optimum=None, vectorized=False, args=[])


@dataclass(frozen=True)
class AlgorithmEntry:
    name: str
    label: str
    definition: Algorithm | PythonAlgorithm
    source: Source | None
    defaults: dict[str, Any]  # from its config file
    settings: dict[str, Any]  # from the study
    pinned: tuple[str, ...] = ()  # settings by which an override picked it, and so leaves alone

    @property
    def revision(self) -> str:
        return f"{REVISION}.{self.source.digest if self.source else self.definition.revision}"


@dataclass(frozen=True)
class ProblemEntry:
    name: str
    source: Source | None
    options: dict[str, Any]  # those that this problem has, and the study's own keys for it
    allowed: tuple[str, ...] = field(repr=False)

    @property
    def revision(self) -> str:
        return self.source.digest if self.source else str(DEFINITIONS[self.name].revision)

    @property
    def has_one_dim(self) -> bool:
        return not self.source and len(DEFINITIONS[self.name].dims or ()) == 1

    def checked(self, given: dict[str, Any]) -> tuple[int, dict[str, Any], str]:
        """The dimension, the options that decide the values, and what tables should show."""
        if not self.source:
            problem = get_problem(self.name, given.get("dim"), given.get("noise", True))
            definition = DEFINITIONS[self.name]
            return (
                problem.dim,
                {"noise": problem.noisy} if definition.noisy else {},
                definition.measure,
            )
        if self.name in BBOB:
            instance = whole("instance", given.get("instance", 1), 1, 10**6)
            return whole("dim", given.get("dim", 10), 2, 1000), {"instance": instance}, "error"
        options = _OWN_OPTIONS | given
        box, optimum = declared(self.source.load())
        dim = None if options["dim"] is None else whole("dim", options["dim"], 1, MAX_DIM)
        if (bounds := options["bounds"]) is not None:
            is_pair = isinstance(bounds, list | tuple) and all(
                isinstance(b, int | float) for b in bounds
            )
            if is_pair and dim is None:
                raise InputError(
                    f"{self.name} has one pair of bounds, so it needs problem.dim too."
                )
            box = Box.of([bounds] * dim if is_pair and dim else bounds)
            bounds = list(map(list, zip(box.lower.tolist(), box.upper.tolist(), strict=True)))
        if box is None:
            raise InputError(
                f"{self.name} needs bounds, as in problem.bounds=[-5,5] problem.dim=10."
            )
        if dim not in (None, box.dim):
            raise InputError(f"{self.name} has bounds for {box.dim} variables, but dim={dim}.")
        if options["optimum"] is not None:
            optimum = real("optimum", options["optimum"])
        args = options["args"] if isinstance(options["args"], dict) else listed(options["args"])
        vectorized = flag("vectorized", options["vectorized"])
        checked = {"bounds": bounds, "optimum": optimum, "vectorized": vectorized, "args": args}
        return box.dim, storable(checked), "value" if optimum is None else "error"


def storable(values: dict[str, Any]) -> dict[str, Any]:
    try:
        return json.loads(json.dumps(values, default=lambda array: array.tolist()))
    except (AttributeError, TypeError):
        raise InputError(
            f"a study's settings must be numbers, text or lists: {values!r:.200}"
        ) from None


def per_dimension(value: Any, dim: int) -> Any:
    """Counts may be written as multiples of the dimension, like 10000*D."""
    multiple = isinstance(value, str) and re.fullmatch(
        r"\s*(\d+\.?\d*(?:e\d+)?)\s*\*\s*D\s*", value
    )
    return float(multiple[1]) * dim if multiple else value


class Components:
    def __init__(self, configs: Configs) -> None:
        self._configs = configs

    def _entries(self, group: str, given: Any, known: list[str], within: Any = ()) -> list[Any]:
        """Expand lists, globs and config files into (entry, what its files say) pairs."""
        if isinstance(given, Glob):
            files = [] if group == "problem" else self._configs.options(group)
            if not (names := given.filter(sorted({*known, *files}))):
                raise InputError(f"the glob of {given.include} matches no {group}.")
            given = names
        if isinstance(given, list | tuple):
            return [pair for item in given for pair in self._entries(group, item, known, within)]
        entry = dict(given) if isinstance(given, dict) else {"name": given}
        name = entry.get("name")
        if isinstance(name, list | tuple):
            return self._entries(group, [entry | {"name": n} for n in name], known, within)
        if name is None:
            raise InputError(f"each {group} needs a `name`; this has none: {given!r:.200}.")
        if isinstance(name, str) and name in self._configs.options(group) and name not in within:
            file = self._configs.option(group, name)
            inner = self._entries(group, {"name": file.get("name", name)}, known, (*within, name))
            rest = {key: value for key, value in file.items() if key != "name"}
            label = {"label": name} if len(inner) == 1 and inner[0][0]["name"] != name else {}
            return [(entry | {"name": e["name"]}, said | label | rest) for e, said in inner]
        if not (callable(name) or isinstance(name, Algorithm) or name in known or ":" in str(name)):
            raise unknown(group, name, dict.fromkeys([*known, *self._configs.options(group)]))
        return [(entry, {})]

    def _capture(self, what: Any, files: Any = ()) -> tuple[str, Source, Any]:
        source = capture(what, self._configs.code_folders(), map(str, listed(files)))
        try:
            loaded = source.load()
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            raise InputError(f"loading {what} failed with {describe(error)}") from None
        return Path(what).name if isinstance(what, str) else source.attribute, source, loaded

    def algorithms(self, given: Any) -> list[AlgorithmEntry]:
        found = []
        for entry, file in self._entries("algorithm", given, list_algorithms()):
            name, source = entry.pop("name"), None
            definition = name
            if name not in list_algorithms():
                name, source, definition = self._capture(name)
                if not isinstance(definition, Algorithm | type):
                    raise InputError(f"{name} must be a class with ask and tell, or an Algorithm.")
            label = text("label", entry.pop("label", file.pop("label", name)))
            settings = sweeping(file), sweeping(entry)
            found.append(AlgorithmEntry(name, label, resolve(definition), source, *settings))
        return found

    def problems(self, given: Any) -> list[ProblemEntry]:
        found, bbob = [], None
        for entry, file in self._entries("problem", given, list_problems() + BBOB):
            options = sweeping(file | entry, literal=("bounds", "args", "files", "checkpoints"))
            name, files, label = (
                options.pop("name"),
                options.pop("files", ()),
                options.pop("label", None),
            )
            if name in list_problems():
                found.append(ProblemEntry(name, None, options, ("dim", "noise")))
            elif name in BBOB:
                bbob = bbob or self._bbob()
                found.append(ProblemEntry(name, bbob, options, ("dim", "instance")))
            else:
                name, source, objective = self._capture(name, files)
                if not callable(objective):
                    raise InputError(f"{name} is not a function.")
                name = name if label is None else text("label", label)
                if name in list_problems() + BBOB:
                    raise InputError(f"{name} is a shipped problem; give yours another name.")
                found.append(ProblemEntry(name, source, options, tuple(_OWN_OPTIONS)))
        return found

    def _bbob(self) -> Source:
        try:
            import ioh  # noqa: F401
        except ImportError:
            raise InputError("the BBOB problems need the package ioh: pip install ioh") from None
        return capture("ioh:get_problem", [])


def text(name: str, value: Any) -> str:
    if not isinstance(value, str | int) or isinstance(value, bool):
        raise InputError(f"{name} must be text, not {value!r}; put it in quotes.")
    plain = unicodedata.normalize("NFC", str(value).strip())  # an accent has two spellings
    if not 0 < len(plain) <= 100 or {"Cc", "Cs"} & set(map(unicodedata.category, plain)):
        raise InputError(f"{name} must be 1 to 100 printable characters, not {value!r:.120}.")
    return plain
