"""Finding and reading YAML config files, within limits and without YAML 1.1's surprises."""

import copy
import glob
import os
import re
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import yaml

from de_core.errors import InputError
from experiments.common.console import warn_once
from experiments.common.text_files import decode, read_bytes
from experiments.planning.values import Values

MAX_BYTES = 1_000_000
MAX_DEPTH = 20
MAX_VALUES = 100_000

# Unlike in YAML 1.1, 1e-3 is a number, 010 is ten, and 1:30 and a bare "no" are text.
_SCALAR_PATTERNS = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?\d[\d_]*",
    "float": r"[-+]?(\d[\d_]*\.?\d*|\.\d+)([eE][-+]?\d+)?|[-+]?\.(inf|Inf|INF|nan|NaN|NAN)",
    "merge": r"<<",
}


class YamlFile(NamedTuple):
    """A config file's text, which has its comments, and its parsed content."""

    text: str
    content: Values


def is_yaml(name: str | Path) -> bool:
    """Tell whether a file's name ends in .yaml or .yml, in any case."""
    return str(name).lower().endswith((".yaml", ".yml"))


def without_suffix(name: str) -> str:
    """Return a config's name without its .yaml or .yml, if it has one."""
    return name.rpartition(".")[0] if is_yaml(name) else name


def find_yaml(path: Path) -> Path | None:
    """Return the config file that a path names, with any YAML suffix or none.

    As in Hydra, a name means its .yaml file if there is one. Raise InputError if the path could
    mean two files.
    """
    folder = path.parent
    stem = without_suffix(path.name)
    usual_file = folder / f"{stem}.yaml"
    found = []
    if os.path.isfile(usual_file):
        found.append(usual_file)
    elif os.path.isdir(folder):
        for file in sorted(folder.glob(f"{glob.escape(stem)}.*")):
            if without_suffix(file.name) == stem and file.is_file():
                found.append(file)
    if is_yaml(path) and os.path.isfile(path):
        found.append(path)
    for other in found[1:]:
        if not other.samefile(found[0]):
            raise InputError(f"{found[0]} and {other} are configs of one name; rename one.")
    return found[0] if found else None


def read_yaml(path: Path) -> YamlFile:
    """Read a config file, or raise InputError. The caller may modify the content."""
    text, non_utf8_line = decode(read_bytes(path, MAX_BYTES), path)
    content = copy.deepcopy(_parse(text, path))
    if non_utf8_line and not repr(content).isascii():
        warn_once(
            f"{path}, line {non_utf8_line}: not UTF-8, so read as Windows-1252. Save it as UTF-8."
        )
    return YamlFile(text, content)


class _RuleViolation(yaml.MarkedYAMLError):
    """An error for valid YAML that breaks one of our own rules."""


class _YamlLoader(yaml.SafeLoader):
    """A safe loader with a limit on nesting, and with our rules for scalars and lists."""

    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {}  # type: ignore[misc]
    depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            problem = f"it is nested more than {MAX_DEPTH} levels deep"
            raise _RuleViolation(problem=problem, problem_mark=self.get_mark())
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node


def _construct_int(_: _YamlLoader, node: yaml.ScalarNode) -> int:
    """Read an integer as decimal, even if it starts with a zero."""
    return int(node.value.replace("_", ""))


def _construct_list(loader: _YamlLoader, node: yaml.SequenceNode) -> list[Any]:
    """Read a list, and take Python's tuples of numbers in it for lists.

    To YAML, [(0, 10), (0, 2)] is four texts, which nobody means.
    """
    items = loader.construct_sequence(node, deep=True)
    are_all_unquoted = all(getattr(item, "style", "") is None for item in node.value)
    if not (node.flow_style and are_all_unquoted):
        return items
    source = ",".join(map(str, items))
    if "(" in source and re.fullmatch(r"[-+.,\d\s()eE]*", source):
        as_lists = source.replace("(", "[").replace(")", "]")
        with suppress(yaml.YAMLError):
            return _YamlLoader(f"[{as_lists}]").get_single_data()
    return items


for _tag, _pattern in _SCALAR_PATTERNS.items():
    _YamlLoader.add_implicit_resolver(
        f"tag:yaml.org,2002:{_tag}", re.compile(rf"(?:{_pattern})\Z"), None
    )
_YamlLoader.add_constructor("tag:yaml.org,2002:int", _construct_int)
_YamlLoader.add_constructor("tag:yaml.org,2002:seq", _construct_list)


@lru_cache(maxsize=16)  # composing reads each file several times
def _parse(text: str, path: Path) -> Values:
    try:
        loader = _YamlLoader(text)
        root = loader.get_single_node()
        if root is None:
            return {}
        _check_document(root)
        content = loader.construct_document(root)
    except yaml.MarkedYAMLError as error:
        raise InputError(f"{path}, {_explain_yaml_error(error, text.splitlines())}.") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{path}, line {line}: it holds a control character.") from None
    except (yaml.YAMLError, ValueError, KeyError):
        raise InputError(f"{path} has a value that does not fit its !! tag.") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold lines of `key: value`.")
    return content


def _check_document(root: yaml.Node) -> None:
    """Refuse repeated keys, and aliases that would expand past the limits."""
    nodes = [(root, 1)]
    for node, depth in nodes:  # the list grows as the loop goes, so its length counts all values
        if len(nodes) > MAX_VALUES or depth > MAX_DEPTH:
            problem = f"it expands past the limit of {MAX_VALUES:,} values or {MAX_DEPTH} levels"
            raise _RuleViolation(problem=problem, problem_mark=node.start_mark)
        if isinstance(node, yaml.SequenceNode):
            nodes += [(item, depth + 1) for item in node.value]
        elif isinstance(node, yaml.MappingNode):
            seen = set()
            for key, value in node.value:
                if not isinstance(key, yaml.ScalarNode) or key.value in seen:
                    problem = f"the key {key.value!r:.60} is repeated, or is not a name"
                    raise _RuleViolation(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
                nodes.append((value, depth + 1))


def _explain_yaml_error(error: yaml.MarkedYAMLError, lines: list[str]) -> str:
    """Return the line and the likely mistake. The parser's own words describe only its tokens."""
    index = error.problem_mark.line if error.problem_mark else 0
    if isinstance(error, _RuleViolation):
        return f"line {index + 1}: {error.problem}"
    problem = error.problem or ""
    context = error.context or ""
    line = "".join(lines[index : index + 1])  # empty past the end of the file
    previous_line = "".join(lines[max(index - 1, 0) : index])
    is_in_brackets = "flow" in context
    if "\\t" in problem:
        reason = "it has a tab; indent with spaces"
    elif "\xa0" in line + previous_line:
        reason = "it has a no-break space, here or above; use plain spaces"
    elif line.startswith("```"):
        reason = "``` belongs to Markdown; remove the line"
    elif is_in_brackets and re.search(r"(?<!['\"])(\$\{|\?\?\?)", line):
        reason = "within [ ] or { }, a ${...} or a ??? needs quotes"
    elif is_in_brackets or "quoted" in context or "simple key" in context:
        index = error.context_mark.line if error.context_mark else index
        if "simple key" in context:
            reason = "each line needs the form `key: value`, with a space after the colon"
        elif "escape" in problem:
            reason = "a backslash within double quotes starts an escape; use single quotes"
        else:
            reason = "a bracket or a quote is not closed, or a comma is missing"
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
    return f"line {index + 1}: {reason}"
