"""Match entries to the study's cells, and take from those what the files leave unsaid."""

from collections import defaultdict

from de_core.errors import InputError, unknown
from de_core.problems import DEFINITIONS
from de_core.worker import bbob
from experiments.exchange.imports.entries import (
    NAMED_BY_COLUMNS,
    SHIPPED_PROBLEMS,
    ImportEntry,
    ImportNotes,
    MatchedEntry,
)
from experiments.exchange.imports.options import ImportOptions
from experiments.exchange.imports.runs import stated_checkpoints
from tracking.records import Cell


def match_to_study(
    entries: list[ImportEntry], study_cells: list[Cell], options: ImportOptions, notes: ImportNotes
) -> list[MatchedEntry]:
    """Pair each entry with its reference cell. Raise InputError if it contradicts the study.

    An entry whose budget nothing gives is left out with a warning, if the study has cells or the
    entry is a mean beside matrices.
    """
    _check_problems(entries, study_cells)
    _check_directions(entries, study_cells)
    _apply_instances(entries, study_cells, notes)

    has_matrices = any(entry.matrix is not None for entry in entries)
    matches = []
    left_out = []
    for entry in entries:
        reference = find_reference_cell(entry, study_cells)
        may_be_left_out = study_cells or (has_matrices and entry.mean)
        if may_be_left_out and not _has_budget(entry, reference, options):
            left_out.append(f"{entry.problem} at D = {entry.dim}" if entry.dim else entry.problem)
        else:
            is_quantity_assumed = not (entry.quantity or options.quantity)
            matches.append(MatchedEntry(entry, reference, is_quantity_assumed))
    if left_out:
        first_problems = list(dict.fromkeys(left_out))[:5]
        reason = f"the study has no {', '.join(first_problems)} to take the budget from"
        if not matches:
            raise InputError(f"{entries[0].location}: {reason}; --evaluations gives it.")
        notes.warnings.append(f"{reason}, so the results there are left out.")
    return matches


def find_reference_cell(entry: ImportEntry, study_cells: list[Cell]) -> Cell | None:
    """Return a cell of the study on an entry's problem, or None if there is none.

    The study's own cells are preferred to imported ones, and then those whose budget is where the
    entry ends. Raise InputError if several of the study's problems still fit.
    """
    candidates = [cell for cell in study_cells if _is_same_problem(entry, cell)]
    candidates = [cell for cell in candidates if not cell.is_imported] or candidates
    end = entry.mean.evaluations if entry.mean else max(entry.final_evaluations, default=None)
    candidates = [cell for cell in candidates if cell.protocol.budget == end] or candidates
    instances = {cell.problem_label for cell in candidates}
    if len(instances) > 1:
        dims = {cell.problem.dim for cell in candidates}
        hint = " Name the dimension with --dim." if len(dims) > 1 else ""
        raise InputError(
            f"{entry.location}: this could be any of {', '.join(sorted(instances))}.{hint}"
        )
    return candidates[0] if candidates else None


def infer_dim(entry: ImportEntry, reference: Cell | None) -> int:
    """Return an entry's dimension: its own, the reference cell's, or its problem's only one."""
    definition = DEFINITIONS.get(entry.problem)
    allowed = definition.dims if definition else None
    if entry.dim:
        dim = entry.dim
    elif reference:
        dim = reference.problem.dim
    elif allowed and len(allowed) == 1:
        dim = allowed[0]
    else:
        raise InputError(f"{entry.location}: a dim is needed, in a column or as --dim.")
    # CEC2020 had results at D = 5, although delab cannot run that dimension.
    is_official = entry.problem.startswith("cec2020") and dim == 5
    if entry.matrix is not None and allowed and dim not in allowed and not is_official:
        raise InputError(f"{entry.location}: {entry.problem} has no dimension {dim}.")
    return dim


def resolve_quantity(entry: ImportEntry, reference: Cell | None, options: ImportOptions) -> None:
    """Decide whether an entry's results are errors or values, and store them as such."""
    if entry.quantity == NAMED_BY_COLUMNS:
        return
    entry.quantity = options.quantity or entry.quantity or _default_quantity(entry, reference)
    if entry.quantity == "value":  # the readers hold all such results as errors
        entry.runs = {
            number: run._replace(value=run.error, error=run.value)
            for number, run in entry.runs.items()
        }


def _default_quantity(entry: ImportEntry, reference: Cell | None) -> str:
    """Return what the study's tables show for an entry's problem: "error" or "value"."""
    if reference:
        measure = reference.measure
    elif entry.conditions.get("maximize"):
        measure = "value"  # the optimum is unknown
    elif entry.problem in DEFINITIONS:
        measure = DEFINITIONS[entry.problem].measure
    else:
        measure = "error"
    return "error" if measure == "error" else "value"


def _is_same_problem(entry: ImportEntry, cell: Cell) -> bool:
    """Return whether a cell has an entry's problem, and any dimension and conditions it states."""
    if cell.problem.name != entry.problem or entry.dim not in (None, cell.problem.dim):
        return False
    conditions = cell.flat_options | cell.stored_spec | {"maximize": cell.maximizes}
    # The keys of an entry's conditions are in lower case.
    conditions = {key.lower(): value for key, value in conditions.items()}
    return all(conditions.get(key) == value for key, value in entry.conditions.items())


def _has_budget(entry: ImportEntry, reference: Cell | None, options: ImportOptions) -> bool:
    """Return whether the file, the user or the study says when an entry's results were taken."""
    if entry.matrix is not None:
        is_in_file = min(entry.matrix.shape) > 1  # its shape will tell its checkpoints
    else:
        is_in_file = bool(stated_checkpoints(entry, options))
    return bool(is_in_file or options.evaluations or reference)


def _check_problems(entries: list[ImportEntry], study_cells: list[Cell]) -> None:
    """Raise InputError for a problem that a study with runs of its own does not have.

    A shipped problem is allowed if it comes along with some that the study has.
    """
    if all(cell.is_imported for cell in study_cells):
        return
    study_problems = dict.fromkeys(cell.problem.name for cell in study_cells)
    shares_problems = any(entry.problem in study_problems for entry in entries)
    for entry in entries:
        if entry.problem.startswith("ioh_cec") and not shares_problems:
            raise InputError(
                f"{entry.location}: ioh's version of this function is not the organisers'."
            )
        is_shipped = entry.problem in SHIPPED_PROBLEMS or entry.problem.startswith("ioh_")
        if entry.problem not in study_problems and not (shares_problems and is_shipped):
            error = unknown("problem", entry.problem, study_problems)
            raise InputError(f"{entry.location}: the study has an {error}")


def _check_directions(entries: list[ImportEntry], study_cells: list[Cell]) -> None:
    """Raise InputError if a file maximises a problem that is minimised here, or the reverse."""
    maximized_here = defaultdict(set, {name: {False} for name in SHIPPED_PROBLEMS})
    for cell in study_cells:
        if not cell.is_imported:
            maximized_here[cell.problem.name].add(cell.maximizes)
    for entry in entries:
        if entry.maximizes is not None and maximized_here[entry.problem] == {not entry.maximizes}:
            theirs = "maximise" if entry.maximizes else "minimise"
            ours = "minimised" if entry.maximizes else "maximised"
            raise InputError(
                f"{entry.location}: these runs {theirs} {entry.problem}, which is {ours} here."
            )


def _apply_instances(
    entries: list[ImportEntry], study_cells: list[Cell], notes: ImportNotes
) -> None:
    """Make each entry's instance one of its conditions, if its problem has instances.

    On any other problem one instance is ignored, and a second raises InputError.
    """
    with_instances = {cell.problem.name for cell in study_cells if "instance" in cell.flat_options}
    with_instances.update(bbob.NAMES)
    first_instances: dict[tuple[str, int | None], object] = {}
    for entry in entries:
        if entry.instance is None:
            continue
        if entry.problem in with_instances:
            entry.conditions.setdefault("instance", entry.instance)
            continue
        first_instance = first_instances.setdefault((entry.problem, entry.dim), entry.instance)
        if entry.instance != first_instance:
            raise InputError(
                f"{entry.location}: this is a second instance of {entry.problem}, which has none "
                "here. Say --column problem.instance=TITLE to keep them apart, or --column "
                "ignore=TITLE to take them for runs of one problem."
            )
        notes.ignored.append("the instance of problems that have none")
