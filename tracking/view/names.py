"""The names of the tags, params and metrics that delab writes to MLflow.

Existing MLflow databases and users' queries hold these names, so they must not change.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

from tracking.records import Cell, Study, digest

KEY_TAG = "delab.key"  # the key of the entry that an MLflow run holds
NAME_TAG = "delab.name"  # the name that delab gave a run, to detect that a user has renamed it
SUBJECT_TAG = "delab.subject"  # the same for an MLflow run and the run that replaces it
DISPLAY_TAG = "delab.look"  # the digest of what is updated in place, such as a name and a rank
SUMMARY_TAG = "delab.summary"  # a cell's `CellSummary`, as JSON
RANKED_TAG = "delab.ranked"  # a variant's run has had a mean rank, which cannot be removed
OWNER_TAG = "delab.owner"  # on a server: the results folder that an experiment or a run shows
WRITER_TAG = "delab.writer"  # on a server: the command that logged a run
STUDY_TAG = "delab.study"  # the study that an experiment shows
OUR_DESCRIPTION_TAG = "delab.description"  # the digest of the description that delab wrote
RUN_NAME_TAG = "mlflow.runName"  # the name that the UI shows, which a user can change
COLOUR_TAG = "mlflow.runColor"
DESCRIPTION_TAG = "mlflow.note.content"

# What the names of a study's experiments add to the name of the study.
CELLS = ""
COMPARISON = "/comparison"
SINGLE_RUNS = "/runs"
TRIALS = "/trials"
REPORT = "/report"

_REFUSED_SIGN = re.compile(r"[^\w\-. ]")
_MAX_LENGTH = 200


def sanitize_name(name: str) -> str:
    """Return a name with only the characters that MLflow allows, and at most 200 of them."""
    return _REFUSED_SIGN.sub("_", name).lstrip(".")[:_MAX_LENGTH]


def distinct_names(names: Iterable[str]) -> dict[str, str]:
    """Return for each name one that MLflow allows, and that no other name gets.

    That is the sanitised name where it is unique. Otherwise the signs are spelled out, so that `V+`
    and `V*` become `V plus` and `V asterisk`. Where even that is not enough, a digest is added.
    """
    allowed = {name: sanitize_name(name) for name in names}
    for make_distinct in (_spell_out_signs, _add_digest):
        counts = Counter(allowed.values())
        for name, text in allowed.items():
            if text != name and (counts[text] > 1 or not text):
                allowed[name] = make_distinct(name)
    return allowed


def _spell_out_signs(name: str) -> str:
    def spell(sign: re.Match[str]) -> str:
        words = unicodedata.name(sign[0], "_").lower().removesuffix(" sign")
        return f" {words} "

    return sanitize_name(" ".join(_REFUSED_SIGN.sub(spell, name).split()))


def _add_digest(name: str) -> str:
    return f"{_spell_out_signs(name)[: _MAX_LENGTH - 9]}_{digest(name)[:8]}"


def variable_names(cell: Cell) -> list[str]:
    """Return the variables whose best values are params. A benchmark has none."""
    return cell.problem.options.get("variables", ["x"]) if cell.is_design else []


class StudyNames:
    """The names that a study's settings, options, variables and problems have in MLflow.

    Attributes:
        key_suffix: Empty unless names would clash. It is added to the keys of entries, so that a
            run that was logged under a clashing name is replaced.
    """

    def __init__(self, study: Study) -> None:
        params = []
        for cell in study.cells:
            params += [f"algorithm.{name}" for name in cell.algorithm.settings]
            params += [f"problem.{name}" for name in cell.problem.options]
            params += [f"best.{name}" for name in variable_names(cell)]
        self._params = distinct_names(dict.fromkeys(params))
        self._problems = distinct_names(cell.problem_label for cell in study.cells)
        pairs = [*self._params.items(), *self._problems.items()]
        respelled = sorted(text for name, text in pairs if text != sanitize_name(name))
        self.key_suffix = f" {digest(respelled)}" if respelled else ""

    def param(self, name: str) -> str:
        """Return MLflow's name for a param such as `best.width`."""
        return self._params.get(name) or sanitize_name(name)

    def setting_param(self, setting: str) -> str:
        """Return the name of the param that holds a setting of the algorithm."""
        return self.param(f"algorithm.{setting}")

    def log_setting_metric(self, setting: str) -> str:
        """Return the name of the metric that holds the logarithm of a setting.

        The UI's scatter plots have no log axis.
        """
        param = self.setting_param(setting)
        is_taken = setting == "error"  # by the metric `log10 error`
        return f"log10 {param if is_taken else param.removeprefix('algorithm.')}"

    def problem_metric(self, problem_label: str, name: str) -> str:
        """Return the name of a problem's own metric, whose chart shows no other problem."""
        return f"{self._problems[problem_label]}/{name}"
