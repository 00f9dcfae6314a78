"""Parsing the files that describe IOHprofiler's runs: JSON, and the older `.info`.

ioh does not escape quotes or backslashes in the names that it writes into either.
"""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

Description = dict[str, Any]  # with the JSON file's fields

_NAME_LINE = re.compile(r'(?m)^\t"algorithm": \{"name": "(.*)", "info": "(.*)"\},\s*$')
_NOT_FINITE = {"inf": "Infinity", "-inf": "-Infinity", "nan": "NaN", "-nan": "NaN"}
_INFO_HEADER = re.compile(r"(?m)^(?!%)(.*\bfuncId *=.*)$")
_INFO_PAIR = re.compile(r"""(\w+) *= *(?:(["'])(.*?)\2|([^,]*?)) *(?:, *(?=\w+ *=)|,? *$)""")
_INFO_RUN = re.compile(r"(\d+):(\d+)\|\S+")


def from_json(text: str) -> Description:
    text = re.sub(r'("y": )(-?(?:inf|nan))\b', lambda found: found[1] + _NOT_FINITE[found[2]], text)
    with suppress(json.JSONDecodeError):
        description = json.loads(text)
        if description["algorithm"]["name"].isprintable():  # unlike a\beta, read as an escape
            return description

    def escaped(line: re.Match[str]) -> str:
        return f'"algorithm": {json.dumps({"name": line[1], "info": line[2]})},'

    return json.loads(_NAME_LINE.sub(escaped, text))


def from_info(text: str) -> list[Description]:
    """Return a description for each data file. What the oldest files leave unsaid is None."""
    by_path: dict[str, Description] = {}
    _, *blocks = _INFO_HEADER.split(text)
    if not blocks:
        raise KeyError("funcId")
    for header, body in zip(blocks[::2], blocks[1::2], strict=True):
        pairs = {pair[1].lower(): pair[3] or pair[4] or "" for pair in _INFO_PAIR.finditer(header)}
        lines = [line for line in body.split("\n") if not line.startswith("%")]
        path, *runs = (word.strip() for word in "\n".join(lines).split(","))
        description = by_path.setdefault(path, _info_description(pairs, path))
        description["scenarios"][0]["runs"] += _info_runs(runs)
    return list(by_path.values())


def _info_description(pairs: dict[str, str], path: str) -> Description:
    direction, number = pairs.get("maximization"), pairs["funcid"]
    return {
        "suite": pairs.get("suite"),
        "function_id": int(number) if number.isdecimal() else number,
        "function_name": pairs.get("funcname"),
        "maximization": direction.upper().startswith("T") if direction else None,
        "algorithm": {"name": pairs["algid"]},
        "scenarios": [{"dimension": pairs["dim"], "path": path, "runs": []}],
    }


def _info_runs(words: list[str]) -> Iterator[dict[str, int]]:
    for word in filter(None, words):
        if not (run := _INFO_RUN.match(word)):
            raise ValueError(f"{word!r:.40} is not instance:evaluations|result")
        if int(run[2]):  # a reset without an evaluation leaves nothing in the data file
            yield {"instance": int(run[1]), "evals": int(run[2])}
