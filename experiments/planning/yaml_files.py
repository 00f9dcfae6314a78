"""Reading a YAML config, within limits and without YAML 1.1's surprises."""

import copy
import glob
import os
import re
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, ClassVar

import yaml

from de_core.errors import InputError
from experiments.console import warn_once
from experiments.text_files import decode, read_bytes

MAX_BYTES, MAX_DEPTH, MAX_VALUES = 1_000_000, 20, 100_000
_SCALARS = {  # so 1e-3 is a number, 010 is ten, and 1:30 and a bare "no" are text
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?\d[\d_]*",
    "float": r"[-+]?(\d[\d_]*\.?\d*|\.\d+)([eE][-+]?\d+)?|[-+]?\.(inf|Inf|INF|nan|NaN|NAN)",
    "merge": r"<<",
}


class _Refused(yaml.MarkedYAMLError):
    """By one of our own rules."""


class _Loader(yaml.SafeLoader):
    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {}  # type: ignore[misc]
    depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            problem = f"it is nested more than {MAX_DEPTH} levels deep"
            raise _Refused(problem=problem, problem_mark=self.get_mark())
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node


for _tag, _pattern in _SCALARS.items():
    _Loader.add_implicit_resolver(
        f"tag:yaml.org,2002:{_tag}", re.compile(rf"(?:{_pattern})\Z"), None
    )
_Loader.add_constructor("tag:yaml.org,2002:int", lambda _, node: int(node.value.replace("_", "")))


def _list(loader: _Loader, node: yaml.SequenceNode) -> list[Any]:
    """To YAML, Python's [(0, 10), (0, 2)] is four texts. Nobody means that."""
    items = loader.construct_sequence(node, deep=True)
    is_plain = node.flow_style and all(getattr(item, "style", "") is None for item in node.value)
    source = ",".join(map(str, items)) if is_plain else ""
    if "(" in source and re.fullmatch(r"[-+.,\d\s()eE]*", source):
        with suppress(yaml.YAMLError):
            return _Loader(f"[{source.replace('(', '[').replace(')', ']')}]").get_single_data()
    return items


_Loader.add_constructor("tag:yaml.org,2002:seq", _list)


def _check(root: yaml.Node) -> None:
    """Refuse repeated keys, and aliases that would expand past the limits."""
    pending = [(root, 1)]
    for node, depth in pending:
        if len(pending) > MAX_VALUES or depth > MAX_DEPTH:
            problem = f"it expands past the limit of {MAX_VALUES:,} values or {MAX_DEPTH} levels"
            raise _Refused(problem=problem, problem_mark=node.start_mark)
        if isinstance(node, yaml.SequenceNode):
            pending += [(item, depth + 1) for item in node.value]
        elif isinstance(node, yaml.MappingNode):
            seen = set()
            for key, value in node.value:
                if not isinstance(key, yaml.ScalarNode) or key.value in seen:
                    problem = f"the key {key.value!r:.60} is repeated, or is not a name"
                    raise _Refused(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
                pending.append((value, depth + 1))


def _explained(error: yaml.MarkedYAMLError, lines: list[str]) -> str:
    """The parser's own words describe its tokens, not the mistake."""
    number = error.problem_mark.line if error.problem_mark else 0
    if isinstance(error, _Refused):
        return f"line {number + 1}: {error.problem}"
    problem, context = error.problem or "", error.context or ""
    line = "".join(lines[number : number + 1])
    is_in_brackets = "flow" in context
    if "\\t" in problem:
        reason = "it has a tab; indent with spaces"
    elif "\xa0" in line + "".join(lines[max(number - 1, 0) : number]):
        reason = "it has a no-break space, here or above; use plain spaces"
    elif line.startswith("```"):
        reason = "``` belongs to Markdown; remove the line"
    elif is_in_brackets and re.search(r"(?<!['\"])(\$\{|\?\?\?)", line):
        reason = "within [ ] or { }, a ${...} or a ??? needs quotes"
    elif is_in_brackets or "quoted" in context or "simple key" in context:
        number = error.context_mark.line if error.context_mark else number
        reason = "a bracket or a quote is not closed, or a comma is missing"
        if "simple key" in context:
            reason = "each line needs the form `key: value`, with a space after the colon"
        elif "escape" in problem:
            reason = "a backslash within double quotes starts an escape; use single quotes"
    elif "alias" in problem or "alias" in context or "anchor" in context:
        reason = "* refers to a name that one & must have set; other text with it needs quotes"
    elif "constructor" in problem:
        reason = "a ! starts a tag, and delab has none; text with it needs quotes"
    elif "single document" in context:
        reason = "--- starts a second document, and a config is one"
    elif "cannot start" in problem:
        reason = "a value that starts with this sign needs quotes"
    else:
        reason = "check the indentation here and above; text with a colon in it needs quotes"
    return f"line {number + 1}: {reason}"


def is_yaml(name: str | Path) -> bool:
    """Tell whether a file's name ends in .yaml or .yml, in any case."""
    return str(name).lower().endswith((".yaml", ".yml"))


def without_suffix(name: str) -> str:
    """Return a config's name without its .yaml or .yml, if it has one."""
    return name.rpartition(".")[0] if is_yaml(name) else name


def yaml_file(path: Path) -> Path | None:
    """Return the config file that this path names, with any suffix or none. As in Hydra, a name
    means its .yaml file if there is one."""
    folder, stem = path.parent, without_suffix(path.name)
    if os.path.isfile(usual := folder / f"{stem}.yaml"):
        found = [usual]
    else:
        alike = sorted(folder.glob(f"{glob.escape(stem)}.*")) if os.path.isdir(folder) else []
        found = [file for file in alike if without_suffix(file.name) == stem and file.is_file()]
    if is_yaml(path) and os.path.isfile(path):
        found.append(path)
    for other in found[1:]:
        if not other.samefile(found[0]):
            raise InputError(f"{found[0]} and {other} are configs of one name; rename one.")
    return found[0] if found else None


def read_yaml(path: Path) -> tuple[str, dict[str, Any]]:
    """The file's text and its content."""
    text, doubt = decode(read_bytes(path, MAX_BYTES), path)
    content = copy.deepcopy(_parsed(text, path))
    if doubt and not repr(content).isascii():
        warn_once(f"{path}, line {doubt}: not UTF-8, so read as Windows-1252. Save it as UTF-8.")
    return text, content


@lru_cache(maxsize=16)  # composing reads each file several times
def _parsed(text: str, path: Path) -> dict[str, Any]:
    try:
        loader = _Loader(text)
        if (root := loader.get_single_node()) is None:
            return {}
        _check(root)
        content = loader.construct_document(root)
    except yaml.MarkedYAMLError as error:
        raise InputError(f"{path}, {_explained(error, text.splitlines())}.") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{path}, line {line}: it holds a control character.") from None
    except (yaml.YAMLError, ValueError, KeyError):
        raise InputError(f"{path} has a value that does not fit its !! tag.") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold lines of `key: value`.")
    return content
