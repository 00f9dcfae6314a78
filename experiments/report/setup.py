"""What was run, in words: a line for captions, and the paragraph on the experimental set-up."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import de_core
from de_core.algorithms import get_algorithm, list_algorithms
from de_core.problems import DEFINITIONS
from experiments.analysis.comparison import Comparison
from experiments.analysis.results import Sample
from experiments.analysis.significance import ALPHA
from experiments.console import counted
from experiments.report import names
from experiments.report.latex import prose
from tracking.records import Cell, as_text

SOURCES = {
    "arrde": "muzakka2025",
    "auto": "tanabe2014,tao2026rde,hansen2016,hansen2019",
    "ccode_umbest": "hu2013",
    "cde_gauss": "hu2013",
    "cde_sc": "hu2014subspace",
    "cde_um": "hu2013",
    "cmaes": "hansen2016,auger2005",
    "code": "wang2011",
    "de": "storn1997",
    "epsde": "mallipeddi2011",
    "ga_mpc": "elsayed2011",
    "harmony": "mallipeddi2013",
    "hspeade": "mallipeddi2013",
    "jade": "zhang2009",
    "jde": "brest2006",
    "jso": "brest2017",
    "lshade": "tanabe2014",
    "lsrtde": "stanovov2024",
    "mde_pbx": "islam2012",
    "ode": "rahnamayan2008",
    "pm_adapss": "gong2010",
    "rde26": "tao2026rde",
    "rdex": "tao2026rdex",
    "sacdehas": "hu2014hidden",
    "sade": "qin2009",
    "shade": "tanabe2013",
}
REFERENCES = Path(__file__).with_name("references.bib")
_NUMBERING = ", numbered as in its program, where F2 is withdrawn,"
_CITATION = re.compile("\0([\\w,]+)\0")  # no name can hold that character


def _cite(keys: str) -> str:
    return f"\0{keys}\0"


def _listed(words: Iterable[str], most: int = 12, joint: str = "and") -> str:
    *first, last = found = list(dict.fromkeys(words))
    if len(found) > most:
        return f"{', '.join(first[: most - 1])} and {len(found) - most + 1} more"
    return f"{', '.join(first)} {joint} {last}" if first else last


def _counts(numbers: Iterable[int], joint: str = "and") -> str:
    found = [f"{n:,}" for n in sorted(set(numbers))]
    return _listed(found, joint=joint) if len(found) <= 4 else f"{found[0]} to {found[-1]}"


def _budget(cells: list[Cell]) -> str:
    pairs = sorted({(cell.spec["dim"], cell.spec["budget"]) for cell in cells})
    budgets, multiples = {b for _, b in pairs}, {b / dim for dim, b in pairs}
    if len(budgets) > 1 and len(multiples) == 1:
        return f"{multiples.pop():,.10g} D evaluations"
    if 1 < len(budgets) == len(pairs) == len(dict(pairs)) <= 4:
        return _listed(f"{budget:,}" for _, budget in pairs) + " evaluations, respectively"
    return f"{_counts(budgets, 'or')} evaluations"


def _made(samples: list[Sample], kind: str = "run") -> str:
    runs = _counts((len(sample.runs) for sample in samples), "or")
    return f"{runs} {kind}{'s' * (runs != '1')}"


def _shipped_option(cell: Cell, key: str) -> Any:
    """Return an option of a shipped problem, or None."""
    return cell.spec["options"].get(key) if names.suite_of(cell.spec["problem"]) else None


def _lacks_noise(cell: Cell) -> bool:
    return _shipped_option(cell, "noise") is False


def _instances(cells: list[Cell]) -> str:
    """Return words such as "instances 1 to 5 and 71 to 80", or none."""
    numbers = sorted({_shipped_option(cell, "instance") for cell in cells} - {None})
    spans: list[list[int]] = []
    for number in numbers:
        if spans and spans[-1][-1] == number - 1:
            spans[-1].append(number)
        else:
            spans.append([number])
    words: list[str] = []
    for span in spans:
        words += [f"{span[0]} to {span[-1]}"] if len(span) > 2 else map(str, span)
    return f"instance{'s' * (len(numbers) > 1)} {_listed(words, len(words))}" if words else ""


def _variation(cells: list[Cell]) -> str:
    """Return what makes a shipped problem another than the one that its source defines."""
    if instances := _instances(cells):
        return f" ({instances})"
    if all(map(_lacks_noise, cells)):
        return " without noise"
    return " with and without noise" * any(map(_lacks_noise, cells))


def protocol(samples: list[Sample]) -> str:
    if not samples:
        return ""
    cells = [sample.cell for sample in samples]
    suites = [names.suite_of(cell.spec["problem"]) for cell in cells]
    where = f"{_listed(map(names.suite_in_print, filter(None, suites)))}, " if all(suites) else ""
    dims = _counts(cell.spec["dim"] for cell in cells)
    facts = [f"{where}D = {dims}", _budget(cells), _made(samples)]
    if any(map(_lacks_noise, cells)):
        is_mixed = any(_shipped_option(cell, "noise") for cell in cells)
        facts.append("with and without noise" if is_mixed else "noise switched off")
    if maxima := sum(cell.sign < 0 for cell in cells):
        facts.append("higher is better" + " for the maxima" * (maxima < len(cells)))
    facts += ["errors below 1e-8 are 0"] * any(sample.has_zeros for sample in samples)
    return "; ".join(facts) + "."


def _changed_settings(cells: list[Cell]) -> str:
    """Those that are not at their defaults."""
    changed: dict[str, None] = {}
    values: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for cell in cells:
        spec, usual = cell.spec, {}
        own = values[cell.variant]  # a variant counts even if it has no settings
        if spec["algorithm"] in list_algorithms():
            usual = get_algorithm(spec["algorithm"]).checked({}, spec["dim"], spec["budget"])
        for key, value in spec["settings"].items():
            own[key].append(as_text(value))
            changed |= {key: None} if key not in usual or usual[key] != value else {}

    def said(found: list[str]) -> str:
        return _listed(found, joint="or") + " by problem" * (len(set(found)) > 1)

    variants = [
        {names.setting(key): said(own[key] or ["its default"]) for key in changed}
        for own in values.values()
    ]
    parts = _combinations(variants)
    name = cells[0].spec["algorithm"]
    source = names.ALGORITHMS.get(name, name.rpartition(":")[2])
    parts = [source] * (source != names.label_in_print(cells[0])) + parts
    return f" ({'; '.join(parts)})" if parts else ""


def _combinations(variants: list[dict[str, str]]) -> list[str]:
    """Setting by setting, if all their combinations were run."""
    levels = {key: list(dict.fromkeys(v[key] for v in variants)) for key in variants[0]}
    parts = {key: f"{key} = {_listed(found, joint='or')}" for key, found in levels.items()}
    if math.prod(map(len, levels.values())) == len(variants):
        return list(parts.values())
    swept = [key for key, found in levels.items() if len(found) > 1]
    rows = _listed((f"({', '.join(v[key] for key in swept)})" for v in variants), joint="or")
    return [*(parts[key] for key in parts if key not in swept), f"({', '.join(swept)}) = {rows}"]


def _algorithms(samples: list[Sample], quoted: list[str]) -> str:
    by_label = defaultdict(list)
    for sample in samples:
        by_label[sample.cell.label].append(sample)
    run, imported = [], []
    for found in by_label.values():
        own = [sample.cell for sample in found]
        name, source = names.label_in_print(own[0]), SOURCES.get(own[0].spec["algorithm"])
        if own[0].imported:
            imported.append(f"{name} ({_made(found)})")
            continue
        if any(cell.spec["settings"].get("restarts") == "bipop" for cell in own) and source:
            source += ",hansen2009bipop"
        if own[0].spec["algorithm"] == "auto":
            parts, source = _parts_of_auto(own[0])
            name += f", a portfolio around {parts}"
        run.append(name + (_cite(source) if source else "") + _changed_settings(own))
    text = f"We ran {_listed(run, 30)}, in delab {de_core.__version__}." if run else ""
    text += " Settings that are not named here are that version's defaults." * bool(run)
    if imported:
        text += f" The results of {_listed(imported)} were imported, and not run by us."
    if quoted:
        text += f" The means of {_listed(quoted)} are quoted."
    return text.strip()


def _parts_of_auto(cell: Cell) -> tuple[str, str]:
    """With their sources. Runs that version 0.1.0 stored had other parts."""
    if cell.spec["algorithm_revision"].endswith(".1"):
        return "L-SHADE and L-SRTDE", "tanabe2014,stanovov2024"
    return "L-SHADE, RDE26 and CMA-ES", SOURCES["auto"]


def _place(cells: list[Cell]) -> str:
    """Of one problem. Empty if it has a dimension of its own."""
    shipped = DEFINITIONS.get(cells[0].spec["problem"])
    if shipped and shipped.dims and len(shipped.dims) == 1 and not _variation(cells):
        return ""
    dims = defaultdict(list)  # by what is varied in them
    for dim in sorted({cell.spec["dim"] for cell in cells}):
        dims[_variation([cell for cell in cells if cell.spec["dim"] == dim])].append(dim)
    return " and ".join(f"at D = {_counts(own)}{varied}" for varied, own in dims.items())


def _problems(cells: list[Cell]) -> str:
    by_problem, groups = defaultdict(list), defaultdict(list)
    for cell in cells:
        by_problem[cell.spec["problem"]].append(cell)
    for problem, own in by_problem.items():
        groups[names.suite_of(problem), _place(own)].append(problem)
    parts, cited = [], set()
    for (suite, place), problems in groups.items():
        shown = names.Names([Cell("", {"problem": name}, "", 0) for name in problems])
        which = _listed(map(shown, problems), 30)
        if suite not in (None, "engineering"):
            whole = [name for name in DEFINITIONS if names.suite_of(name) == suite]
            if whole and set(whole) - set(problems) <= {"cec2017_f02"}:
                which = f"the {len(problems)} functions"
            which += f" of {names.suite_in_print(suite)}{_cite(suite) * (suite not in cited)}"
            which += _NUMBERING * (suite == "cec2017" and suite not in cited)
            cited.add(suite)
        parts.append(f"{which} {place}".strip())
    subject = "The problems were" if len(by_problem) > 1 else "The problem was"
    return f"{subject} {'; and '.join(parts)}."


def _effort(samples: list[Sample]) -> str:
    """The runs and the budget, problem by problem unless one rule gives them."""
    on, groups = defaultdict(list), defaultdict(list)
    for sample in samples:
        on[sample.cell.instance].append(sample)
    cells = [sample.cell for sample in samples]
    budget, printed = _budget(cells), names.Names(cells)
    is_one_rule = len({cell.spec["budget"] for cell in cells}) == 1 or " D " in budget
    if is_one_rule and len({_made(found) for found in on.values()}) == 1:
        text = f"{_made(samples, 'independent run')} on each problem, with a budget of {budget}"
    else:
        for problem, found in on.items():
            made = _made(found, "independent run")
            groups[f"{made} of {_budget([s.cell for s in found])}"].append(problem)
        parts = []
        for effort, problems in groups.items():
            dims = {on[problem][0].cell.spec["dim"] for problem in problems}
            is_all = {cell.instance for cell in cells if cell.spec["dim"] in dims} == set(problems)
            where = f"on {_listed(map(printed, problems), 30)}"
            if is_all and len(problems) > 1:
                where = f"on each problem with D = {_counts(dims, 'or')}"
            parts.append(f"{effort} {where}")
        text = "; and ".join(parts)
    is_full = len(samples) == len(on) * len({cell.variant for cell in cells})
    return text + (". " if is_full else ". Not every algorithm was run on every problem. ")


def _runs(samples: list[Sample]) -> str:
    own = [sample for sample in samples if not sample.cell.imported] or samples
    cells = [sample.cell for sample in own]
    text = f"Each algorithm{' that we ran' * (len(own) < len(samples))} made {_effort(own)}".strip()
    stops = [
        c.spec["target"] for c in cells if c.spec["stop_at_target"] and c.spec["target"] is not None
    ]
    if stops:
        where = "A run" if len(stops) == len(cells) else "On some problems, a run"
        targets = _listed((f"{target:g}" for target in stops), joint="or")
        text += f" {where} stopped once it reached the target of {targets}."
    if failed := sum(sample.failed for sample in samples):
        text += f" {counted(failed, 'run')} failed; a failed run counts as the worst."
    quantities = {cell.shows for cell in cells}
    said = {
        "error": "the error, which is the distance of the best value from the optimal one",
        "value": "the best value",
    }
    text += f" We report {', or else '.join(said[q] for q in said if q in quantities)}."
    if maxima := [cell.spec["problem"] for cell in cells if cell.maximizes]:
        text += f" We maximised {_listed(maxima)}."
    if any(sample.has_zeros for sample in samples):
        text += " Errors below 1e-8 are given as 0."
    if any(cell.is_constrained for cell in cells):
        text += f" Constraints were handled by the feasibility rules{_cite('deb2000')}"
        is_repaired = any(cell.spec["options"].get("constraint_repair") for cell in cells)
        text += f" and a gradient repair{_cite('chootinan2006')}" * is_repaired
        text += "; every point counts as an evaluation, whether it is feasible or not."
    return text


def _tests(comparisons: list[Comparison]) -> str:
    compared = [c for c in comparisons if len(c.everyone) > 1]
    if not compared:
        return ""
    is_named = all(c.has_named_reference for c in compared)
    family = "the comparisons with the reference" if is_named else "all pairs"
    text = (
        "On each problem, algorithms were compared by the two-sided Wilcoxon rank-sum "
        f"test{_cite('wilcoxon1945')} at the {ALPHA:.0%} level, in its exact or permutation form, "
        f"with Holm's correction{_cite('holm1979')} for {family}."
    )
    if any(sample.cell.measure == "error" for c in compared for sample in c.samples):
        text += " Errors below 1e-8 count as equal."
    if any(len(c.overall.blocks) > 1 for c in compared):
        text += (
            f" Over all problems, they were ranked by their means and compared by the sign "
            f"test{_cite('dixon1946')}, with the same correction for all pairs"
        )
        several = any(len(c.variants) > 2 for c in compared)
        text += f", and by Friedman's test{_cite('friedman1937')}." if several else "."
    return text


class Paragraph:
    def __init__(
        self, samples: list[Sample], comparisons: list[Comparison], quoted: list[str]
    ) -> None:
        problems = _problems([sample.cell for sample in samples])
        parts = _algorithms(samples, quoted), problems, _runs(samples), _tests(comparisons)
        self._text = " ".join(filter(None, parts))

    @property
    def plain(self) -> str:
        return _CITATION.sub("", self._text)

    @property
    def latex(self) -> str:
        pieces = _CITATION.split(self._text)
        return (
            "".join(f"~\\cite{{{p}}}" if i % 2 else prose(p) for i, p in enumerate(pieces)) + "\n"
        )

    @property
    def bibtex(self) -> str:
        """The entries that it cites."""
        cited = {key for keys in _CITATION.findall(self._text) for key in keys.split(",")}
        caveat, *entries = REFERENCES.read_text("utf-8").split("\n\n")
        kept = (entry.strip() for entry in entries if re.split(r"[{,]", entry)[1] in cited)
        return "\n\n".join([caveat, *kept]) + "\n"
