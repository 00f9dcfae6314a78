"""Parse the files that describe IOHprofiler's runs: JSON, and the older `.info`.

ioh does not escape quotes or backslashes in the names that it writes into either.
"""

import json
import re
from collections.abc import Iterator
from contextlib import suppress

from experiments.exchange.ioh_format import IohDescription, IohRun

_JSON_ALGORITHM_LINE = re.compile(r'(?m)^\t"algorithm": \{"name": "(.*)", "info": "(.*)"\},\s*$')
_JSON_NOT_FINITE_RESULT = re.compile(r'("y": )(-?(?:inf|nan))\b')
_JSON_SPELLINGS = {"inf": "Infinity", "-inf": "-Infinity", "nan": "NaN", "-nan": "NaN"}
_INFO_HEADER = re.compile(r"(?m)^(?!%)(.*\bfuncId *=.*)$")
_INFO_PAIR = re.compile(
    r"""(?P<key>\w+) *= *(?:(["'])(?P<quoted>.*?)\2|(?P<bare>[^,]*?)) *(?:, *(?=\w+ *=)|,? *$)"""
)
_INFO_RUN = re.compile(r"(?P<instance>\d+):(?P<evals>\d+)\|\S+")


def parse_json_description(text: str) -> IohDescription:
    """Parse a JSON description, repairing the names and numbers that ioh writes as invalid JSON."""
    text = _JSON_NOT_FINITE_RESULT.sub(lambda match: match[1] + _JSON_SPELLINGS[match[2]], text)
    with suppress(json.JSONDecodeError):
        description = json.loads(text)
        # A name such as a\beta parses, but its backslash is then read as an escape.
        if description["algorithm"]["name"].isprintable():
            return description

    def escape_names(line: re.Match[str]) -> str:
        return f'"algorithm": {json.dumps({"name": line[1], "info": line[2]})},'

    return json.loads(_JSON_ALGORITHM_LINE.sub(escape_names, text))


def parse_info_descriptions(text: str) -> list[IohDescription]:
    """Parse an `.info` file into a description for each data file that it lists."""
    _, *blocks = _INFO_HEADER.split(text)  # headers alternate with the text below them
    if not blocks:
        raise KeyError("funcId")
    by_path: dict[str, IohDescription] = {}
    for header, body in zip(blocks[::2], blocks[1::2], strict=True):
        header_fields = {
            pair["key"].lower(): pair["quoted"] or pair["bare"] or ""
            for pair in _INFO_PAIR.finditer(header)
        }
        lines = [line for line in body.split("\n") if not line.startswith("%")]
        path, *runs = (word.strip() for word in "\n".join(lines).split(","))
        description = by_path.setdefault(path, _description_from_header(header_fields, path))
        description["scenarios"][0]["runs"] += _parse_info_runs(runs)
    return list(by_path.values())


def _description_from_header(fields: dict[str, str], path: str) -> IohDescription:
    """Return the description, without runs, that a header of an `.info` file gives."""
    maximization = fields.get("maximization")
    function_id = fields["funcid"]
    return {
        "suite": fields.get("suite"),
        "function_id": int(function_id) if function_id.isdecimal() else function_id,
        "function_name": fields.get("funcname"),
        "maximization": maximization.upper().startswith("T") if maximization else None,
        "algorithm": {"name": fields["algid"]},
        "scenarios": [{"dimension": fields["dim"], "path": path, "runs": []}],
    }


def _parse_info_runs(words: list[str]) -> Iterator[IohRun]:
    """Yield a run for each word of the form instance:evaluations|result."""
    for word in filter(None, words):
        run = _INFO_RUN.match(word)
        if not run:
            raise ValueError(f"{word!r:.40} is not instance:evaluations|result")
        if int(run["evals"]):  # a reset without an evaluation leaves nothing in the data file
            yield {"instance": int(run["instance"]), "evals": int(run["evals"])}
