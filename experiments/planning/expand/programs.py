"""Checking what a problem with a `command` says of its templates, outputs and exit statuses."""

import re
from pathlib import Path
from typing import Any

from de_core.cell_spec import OutputEntry, ProblemOptions
from de_core.errors import InputError, unknown, whole
from de_core.space import Variables
from de_core.worker.programs import templates
from experiments.planning.keys import check_known_keys
from experiments.planning.user_code import OwnProblem
from experiments.planning.values import Values, as_list, parse_scalar


def program_options(
    own: OwnProblem, given: Values, variables: Variables, needed: list[str]
) -> ProblemOptions:
    """Return a program's stored options. `needed` names its objective and returned constraints."""
    assert own.program
    options: ProblemOptions = {}
    contents = _template_contents(own, given.get("templates"))
    in_templates = {name for text in contents.values() for name in templates.placeholders_in(text)}
    args = given.get("args") or {}
    own.program.check_placeholders(list(variables.names), list(args), in_templates)
    own.program.check_conditional(variables.when or (), in_templates)
    if contents:
        options["templates"] = list(contents)
        for name, value in {**variables.choices, **args}.items():
            if name in in_templates:
                templates.checked_words(name, value)
    if outputs := _checked_outputs(given.get("outputs"), needed, list(variables.names)):
        options["outputs"] = outputs
    statuses = _checked_statuses(given.get("exit_statuses"))
    if statuses != [0]:
        options["exit_statuses"] = statuses

    uses_files = contents or any("file" in output for output in outputs.values())
    if uses_files and given.get("workdir") != "evaluation":
        raise InputError(
            "with `templates`, or `outputs` in a file, each evaluation needs a folder of its own. "
            "Leave `workdir` at evaluation."
        )
    return options


def _template_contents(own: OwnProblem, given: object) -> dict[str, bytes]:
    """Return the content of each template, by its name in the working folder."""
    contents = {}
    for entry in [] if given is None else as_list(given):
        name = str(Path(str(entry)))
        file = own.snapshot.files.get(own.snapshot.declared_paths.get(name, ""))
        if not file:
            raise InputError(
                f"the template {entry!r} must be a file, and be named in the problem's own entry."
            )
        contents[name] = file.content or b""
    return contents


def _checked_outputs(given: Any, needed: list[str], variables: list[str]) -> dict[str, OutputEntry]:
    if given is None:
        return {}
    if not isinstance(given, dict) or not given:
        raise InputError(r"`outputs` needs names and patterns, as in power: 'power = (\S+)'.")
    for name in given:
        if not (isinstance(name, str) and name.isidentifier()) or name in variables:
            raise InputError(f"an output needs a name that no variable has, not {name!r:.80}.")
    objective, *constraints = needed
    if objective == "value" and objective not in given:
        raise InputError(
            f"which output is the objective? Write objectives: {{{next(iter(given))}: min}}."
        )
    for name in (objective, *constraints):
        if name not in given:
            raise unknown("output", name, given)
    return {name: _checked_output(name, about) for name, about in given.items()}


def _checked_output(name: str, given: object) -> OutputEntry:
    about = given if isinstance(given, dict) else {"pattern": given}
    check_known_keys(f"key of the output {name}:", about, ["pattern", "file"])
    pattern, file = about.get("pattern"), about.get("file")
    try:
        groups = re.compile(pattern).groups if isinstance(pattern, str) else 0
    except (re.error, RecursionError, OverflowError) as error:
        raise InputError(f"the pattern of the output {name} is not valid: {error}.") from None
    if groups != 1:
        raise InputError(
            f"the output {name} needs a pattern with one group round its number, as in "
            rf"'{name} = (\S+)', not {pattern!r:.80}."
        )
    assert isinstance(pattern, str)
    if file is None:
        return {"pattern": pattern}
    if not isinstance(file, str) or Path(file).is_absolute() or ".." in Path(file).parts:
        raise InputError(f"the file of the output {name} must lie in the working folder: {file!r}.")
    return {"pattern": pattern, "file": str(Path(file))}


def _checked_statuses(given: object) -> list[int]:
    listed = [0] if given is None else as_list(given)
    if not listed:
        raise InputError("`exit_statuses` is empty, so every evaluation would fail.")
    return sorted({whole("an exit status", parse_scalar(status), 0, 255) for status in listed})
