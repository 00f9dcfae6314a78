"""Write a manuscript's paragraph on the experimental set-up: algorithms, problems, runs, tests."""

import math
from collections import defaultdict

import de_core
from de_core.algorithms import get_algorithm, list_algorithms
from de_core.problems import DEFINITIONS
from experiments.analysis.comparison import Comparison
from experiments.analysis.results import Sample
from experiments.analysis.significance import ALPHA
from experiments.common.competitions import WITHDRAWN_PROBLEM
from experiments.common.console import format_count
from experiments.report import names
from experiments.report.citations import ALGORITHM_SOURCES, CitedText, cite
from experiments.report.protocol import (
    describe_budgets,
    describe_run_counts,
    has_noise_switched_off,
    join_numbers,
    join_words,
    shipped_problem_option,
)
from tracking.records import Cell, as_text

_MAX_NAMES = 30  # in a list of algorithms or problems
_OPTION_SENTENCES = {
    "x0": "the first population held given points",
    "start_from": "the runs started from earlier evaluations, which the budget leaves out",
    "cache": "a point that already had a value cost no evaluation",
    "noisy": "each result is the mean of new evaluations at the point that its run chose",
    "lowest_fidelity": "an evaluation counted as its fidelity's share of the highest",
}
_QUANTITY_DEFINITIONS = {
    "error": "the error, which is the distance of the best value from the optimal one",
    "value": "the best value",
}


def setup_paragraph(
    samples: list[Sample],
    comparisons: list[Comparison],
    quoted_rivals: list[str],
    versions: list[str],
    is_check: bool = False,
) -> CitedText:
    """Return the paragraph that says what was run and how it was compared, with its sources.

    `versions` are those of delab that made the runs. `is_check` says that the study is the check
    of a tuning's winner.
    """
    parts = [
        _describe_algorithms(samples, quoted_rivals, versions or [de_core.__version__]),
        _describe_problems([sample.cell for sample in samples]),
        _describe_runs(samples),
        _describe_tests(comparisons, is_check),
    ]
    return CitedText(" ".join(filter(None, parts)))


# The algorithms


def _describe_algorithms(
    samples: list[Sample], quoted_rivals: list[str], versions: list[str]
) -> str:
    samples_by_label = defaultdict(list)
    for sample in samples:
        samples_by_label[sample.cell.label].append(sample)
    run_here = []
    imported = []
    for own in samples_by_label.values():
        if own[0].cell.is_imported:
            imported.append(f"{names.label_in_print(own[0].cell)} ({describe_run_counts(own)})")
        else:
            run_here.append(_describe_algorithm([sample.cell for sample in own]))

    sentences = []
    if run_here:
        sentences.append(
            f"We ran {join_words(run_here, _MAX_NAMES)}, in delab {join_words(versions)}."
        )
        # Settings are compared with the defaults of the version that writes the report.
        current = de_core.__version__
        whose = "that version's" if versions == [current] else f"version {current}'s"
        sentences.append(f"Settings that are not named here are {whose} defaults.")
    if imported:
        sentences.append(f"The results of {join_words(imported)} were imported, and not run by us.")
    if quoted_rivals:
        sentences.append(f"The means of {join_words(quoted_rivals)} are quoted.")
    return " ".join(sentences)


def _describe_algorithm(cells: list[Cell]) -> str:
    """Return the name, the sources and the changed settings of one label's algorithm."""
    algorithm = cells[0].algorithm.name
    label = names.label_in_print(cells[0])
    text = label
    sources = ALGORITHM_SOURCES.get(algorithm)
    if sources and any(cell.algorithm.settings.get("restarts") == "bipop" for cell in cells):
        sources += ",hansen2009bipop"
    if algorithm == "auto":
        components, sources = _components_of_auto(cells)
        text += f", a portfolio around {components}"
    if sources:
        text += cite(sources)

    details = _describe_combinations(_changed_settings(cells))
    algorithm_name = names.ALGORITHMS.get(algorithm, algorithm.rpartition(":")[2])
    if algorithm_name != label:
        details.insert(0, algorithm_name)
    return f"{text} ({'; '.join(details)})" if details else text


def _components_of_auto(cells: list[Cell]) -> tuple[str, str]:
    """Return the names of the algorithms that `auto` is built on, and their BibTeX keys."""
    algorithm = cells[0].algorithm
    if algorithm.revision.endswith(".1"):  # runs that version 0.1.0 stored
        return "L-SHADE and L-SRTDE", "tanabe2014,stanovov2024"
    has_gp_de = not algorithm.revision.endswith((".2", ".3"))
    if has_gp_de and all(map(_is_only_gp_de, cells)):
        return "DE guided by a Gaussian process", ALGORITHM_SOURCES["gp_de"]
    if has_gp_de and any(cell.spec.gp_de_evaluations for cell in cells):
        sources = f"{ALGORITHM_SOURCES['gp_de']},{ALGORITHM_SOURCES['lshade']},hansen2016"
        return "DE guided by a Gaussian process, L-SHADE and CMA-ES", sources
    if algorithm.is_asynchronous:
        return "L-SHADE and CMA-ES", f"{ALGORITHM_SOURCES['lshade']},{ALGORITHM_SOURCES['cmaes']}"
    return "L-SHADE, RDE26 and CMA-ES", ALGORITHM_SOURCES["auto"]


def _is_only_gp_de(cell: Cell) -> bool:
    """Return whether `auto` has surely run nothing else.

    It runs no `gp_de` under an equality, and a stored spec does not show every constraint's limits.
    """
    return cell.spec.gp_de_evaluations == cell.protocol.planned_budget and not cell.is_constrained


def _changed_settings(cells: list[Cell]) -> list[dict[str, str]]:
    """Return each variant's values, in words, of the settings that some cell has changed.

    A setting is changed if it is not at its default. The keys are the settings' names in print.
    """
    changed_keys: list[str] = []
    values_by_variant: dict[str, dict[str, list[str]]] = {}
    for cell in cells:
        algorithm = cell.algorithm
        values = values_by_variant.setdefault(cell.variant, defaultdict(list))
        defaults = {}
        if algorithm.name in list_algorithms():
            implementation = get_algorithm(algorithm.name)
            defaults = implementation.checked({}, cell.problem.dim, cell.protocol.planned_budget)
        for key, value in algorithm.settings.items():
            values[key].append(as_text(value))
            is_changed = key not in defaults or defaults[key] != value
            if is_changed and key not in changed_keys:
                changed_keys.append(key)
    return [
        {names.setting_in_print(key): _describe_values(values[key]) for key in changed_keys}
        for values in values_by_variant.values()
    ]


def _describe_values(values: list[str]) -> str:
    """Describe the values that one variant has for a setting, over its problems."""
    if not values:
        return "its default"
    text = join_words(values, conjunction="or")
    return f"{text} by problem" if len(set(values)) > 1 else text


def _describe_combinations(variants: list[dict[str, str]]) -> list[str]:
    """Return phrases that give the variants' settings.

    If every combination was run, each setting has its own: "F = 0.3 or 0.9". Otherwise the swept
    settings share one: "(F, CR) = (0.3, 0.1) or (0.9, 0.8)".
    """
    levels = {}
    for key in variants[0]:
        levels[key] = list(dict.fromkeys(variant[key] for variant in variants))
    phrases = {key: f"{key} = {join_words(levels[key], conjunction='or')}" for key in levels}
    if math.prod(map(len, levels.values())) == len(variants):
        return list(phrases.values())
    swept = [key for key in levels if len(levels[key]) > 1]
    combinations = [f"({', '.join(variant[key] for key in swept)})" for variant in variants]
    fixed = [phrase for key, phrase in phrases.items() if key not in swept]
    return [*fixed, f"({', '.join(swept)}) = {join_words(combinations, conjunction='or')}"]


# The problems


def _describe_problems(cells: list[Cell]) -> str:
    cells_by_problem = defaultdict(list)
    for cell in cells:
        cells_by_problem[cell.problem.name].append(cell)
    groups = defaultdict(list)
    for problem, own in cells_by_problem.items():
        groups[names.suite_of(problem), _describe_dimensions(own)].append(problem)

    phrases = []
    cited_suites = set()
    for (suite, dimensions), problems in groups.items():
        phrase = join_words(map(names.problem_in_print, problems), _MAX_NAMES)
        if suite not in (None, "engineering"):
            if _is_whole_suite(suite, problems):
                phrase = f"the {len(problems)} functions"
            phrase += f" of {names.suite_in_print(suite)}"
            if suite not in cited_suites:
                cited_suites.add(suite)
                phrase += cite(suite)
                if suite == "cec2017":
                    phrase += ", numbered as in its program, where F2 is withdrawn,"
        phrases.append(f"{phrase} {dimensions}".strip())
    subject = "The problems were" if len(cells_by_problem) > 1 else "The problem was"
    return f"{subject} {'; and '.join(phrases)}."


def _is_whole_suite(suite: str, problems: list[str]) -> bool:
    in_suite = {name for name in DEFINITIONS if names.suite_of(name) == suite}
    return bool(in_suite) and in_suite - set(problems) <= {WITHDRAWN_PROBLEM}


def _describe_dimensions(cells: list[Cell]) -> str:
    """Return words such as "at D = 10 without noise" for the cells of one problem.

    They are empty for a problem that has a fixed dimension and is run as its source defines it.
    """
    definition = DEFINITIONS.get(cells[0].problem.name)
    has_fixed_dim = definition and definition.dims and len(definition.dims) == 1
    if has_fixed_dim and not _describe_variation(cells):
        return ""
    dims_by_variation = defaultdict(list)
    for dim in sorted({cell.problem.dim for cell in cells}):
        variation = _describe_variation([cell for cell in cells if cell.problem.dim == dim])
        dims_by_variation[variation].append(dim)
    return " and ".join(
        f"at D = {join_numbers(dims)}{variation}" for variation, dims in dims_by_variation.items()
    )


def _describe_variation(cells: list[Cell]) -> str:
    """Return how a shipped problem differs from its source's, with a leading space, or nothing."""
    if instances := _describe_instances(cells):
        return f" ({instances})"
    if all(map(has_noise_switched_off, cells)):
        return " without noise"
    if any(map(has_noise_switched_off, cells)):
        return " with and without noise"
    return ""


def _describe_instances(cells: list[Cell]) -> str:
    """Return words such as "instances 1 to 5 and 71 to 80", or nothing if there are none."""
    numbers = sorted({shipped_problem_option(cell, "instance") for cell in cells} - {None})
    if not numbers:
        return ""
    consecutive_spans: list[list[int]] = []
    for number in numbers:
        if consecutive_spans and consecutive_spans[-1][-1] == number - 1:
            consecutive_spans[-1].append(number)
        else:
            consecutive_spans.append([number])
    words: list[str] = []
    for span in consecutive_spans:
        words += [f"{span[0]} to {span[-1]}"] if len(span) > 2 else map(str, span)
    noun = "instances" if len(numbers) > 1 else "instance"
    return f"{noun} {join_words(words, limit=len(words))}"


# The runs


def _describe_runs(samples: list[Sample]) -> str:
    """Describe the runs that were made here, or the imported ones if there are no others."""
    own = [sample for sample in samples if not sample.cell.is_imported] or samples
    cells = [sample.cell for sample in own]
    subject = "Each algorithm that we ran" if len(own) < len(samples) else "Each algorithm"
    sentences = [f"{subject} made {_describe_runs_and_budgets(own)}."]
    problems = {cell.problem_label for cell in cells}
    variants = {cell.variant for cell in cells}
    if len(own) != len(problems) * len(variants):
        sentences.append("Not every algorithm was run on every problem.")

    targets_by_cell = [cell.protocol.stopping_target for cell in cells]
    targets = [target for target in targets_by_cell if target is not None]
    if targets:
        which = "A run" if len(targets) == len(cells) else "On some problems, a run"
        values = join_words((f"{target:g}" for target in targets), conjunction="or")
        sentences.append(f"{which} stopped once it reached the target of {values}.")
    sentences += _describe_search_options(cells)
    if failed := sum(sample.failed for sample in samples):
        sentences.append(f"{format_count(failed, 'run')} failed; a failed run counts as the worst.")

    quantities = {cell.shown_quantity for cell in cells}
    definitions = [text for name, text in _QUANTITY_DEFINITIONS.items() if name in quantities]
    sentences.append(f"We report {', or else '.join(definitions)}.")
    if maximized := [cell.problem.name for cell in cells if cell.maximizes]:
        sentences.append(f"We maximised {join_words(maximized)}.")
    if any(sample.zeroes_small_errors for sample in samples):
        sentences.append("Errors below 1e-8 are given as 0.")
    if any(cell.is_constrained for cell in cells):
        sentences.append(_describe_constraint_handling(cells))
    return " ".join(sentences)


def _describe_search_options(cells: list[Cell]) -> list[str]:
    """Return a sentence for each option of the runs that a reader needs in order to repeat them."""
    sentences = []
    if horizons := [cell.protocol.horizon for cell in cells if cell.protocol.horizon]:
        sentences.append(
            f"Runs with a horizon were planned for {join_numbers(horizons, 'or')} evaluations, and "
            "past that went on from what they had found."
        )
    if tolerances := [f"{cell.protocol.tol:g}" for cell in cells if cell.protocol.tol is not None]:
        values = join_words(tolerances, conjunction="or")
        sentences.append(f"A run stopped once it had converged to a tolerance of {values}.")
    if any(cell.algorithm.is_asynchronous for cell in cells):
        sentences.append(
            "An asynchronous run depends on the order in which its evaluations ended, so its seed "
            "alone does not repeat it."
        )
    for option, sentence in _OPTION_SENTENCES.items():
        if problems := [cell.problem.name for cell in cells if cell.problem.options.get(option)]:
            sentences.append(f"On {join_words(problems)}, {sentence}.")
    return sentences


def _describe_runs_and_budgets(samples: list[Sample]) -> str:
    """Give the numbers of runs and the budgets: by one rule if possible, or else by problem."""
    cells = [sample.cell for sample in samples]
    by_problem = defaultdict(list)
    for sample in samples:
        by_problem[sample.cell.problem_label].append(sample)
    budgets = describe_budgets(cells)
    has_one_budget_rule = len({cell.protocol.budget for cell in cells}) == 1 or " D " in budgets
    has_same_runs = len({describe_run_counts(own) for own in by_problem.values()}) == 1
    if has_one_budget_rule and has_same_runs:
        runs = describe_run_counts(samples, "independent run")
        return f"{runs} on each problem, with a budget of {budgets}"

    problems_by_effort = defaultdict(list)
    for problem, own in by_problem.items():
        runs = describe_run_counts(own, "independent run")
        budget = describe_budgets([sample.cell for sample in own])
        problems_by_effort[f"{runs} of {budget}"].append(problem)
    in_print = names.PrintNames(cells)
    phrases = []
    for effort, problems in problems_by_effort.items():
        dims = {by_problem[problem][0].cell.problem.dim for problem in problems}
        all_in_these_dims = {cell.problem_label for cell in cells if cell.problem.dim in dims}
        if len(problems) > 1 and set(problems) == all_in_these_dims:
            phrases.append(f"{effort} on each problem with D = {join_numbers(dims, 'or')}")
        else:
            phrases.append(f"{effort} on {join_words(map(in_print, problems), _MAX_NAMES)}")
    return "; and ".join(phrases)


def _describe_constraint_handling(cells: list[Cell]) -> str:
    text = f"Constraints were handled by the feasibility rules{cite('deb2000')}"
    if any(cell.problem.options.get("constraint_repair") for cell in cells):
        text += f" and a gradient repair{cite('chootinan2006')}"
    return f"{text}; every point counts as an evaluation, whether it is feasible or not."


# The tests


def _describe_tests(comparisons: list[Comparison], is_check: bool) -> str:
    tested = [comparison for comparison in comparisons if len(comparison.all_variants) > 1]
    if not tested:
        return ""
    is_named = all(comparison.has_named_reference for comparison in tested)
    family = "the comparisons with the reference" if is_named else "all pairs"
    text = (
        "On each problem, algorithms were compared by the two-sided Wilcoxon rank-sum "
        f"test{cite('wilcoxon1945')} at the {ALPHA:.0%} level, in its exact or permutation form, "
        f"with Holm's correction{cite('holm1979')} for {family}."
    )
    samples = [sample for comparison in tested for sample in comparison.samples]
    if any(sample.cell.measure == "error" for sample in samples):
        text += " Errors below 1e-8 count as equal."
    if is_check:
        text += (
            " The tuned settings were chosen on other seeds. The verdict on them is by the sign "
            f"test{cite('dixon1946')} on the runs of all problems, paired by their seeds; problems "
            "that were held out of the tuning are tested apart."
        )
    elif any(len(comparison.overall.blocks) > 1 for comparison in tested):
        text += (
            " Over all problems, they were ranked by their means and compared by the sign "
            f"test{cite('dixon1946')}, with the same correction for all pairs"
        )
        if any(len(comparison.ranked_variants) > 2 for comparison in tested):
            text += f", and by Friedman's test{cite('friedman1937')}"
        text += "."
    return text
