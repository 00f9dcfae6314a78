"""Reading a YAML config, within limits and without YAML 1.1's surprises."""

import re
from pathlib import Path
from typing import Any, ClassVar

import yaml

from de_core.errors import InputError
from experiments.console import warn
from experiments.text_files import decode, read_bytes

MAX_BYTES, MAX_DEPTH, MAX_VALUES = 1_000_000, 20, 100_000
_SCALARS = {  # so 1e-3 is a number, 010 is ten, and 1:30 and a bare "no" are text
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?\d[\d_]*",
    "float": r"[-+]?(\d[\d_]*\.?\d*|\.\d+)([eE][-+]?\d+)?|[-+]?\.(inf|Inf|INF|nan|NaN|NAN)",
    "merge": r"<<",
}


class _Loader(yaml.SafeLoader):
    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {}  # type: ignore[misc]
    depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            problem = f"it is nested more than {MAX_DEPTH} levels deep"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=self.get_mark())
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node


for _tag, _pattern in _SCALARS.items():
    _Loader.add_implicit_resolver(
        f"tag:yaml.org,2002:{_tag}", re.compile(rf"(?:{_pattern})\Z"), None
    )
_Loader.add_constructor("tag:yaml.org,2002:int", lambda _, node: int(node.value.replace("_", "")))


def _check(root: yaml.Node) -> None:
    """Refuse repeated keys, and aliases that would expand past the limits."""
    pending = [(root, 1)]
    for node, depth in pending:
        if len(pending) > MAX_VALUES or depth > MAX_DEPTH:
            problem = f"it expands past the limit of {MAX_VALUES:,} values or {MAX_DEPTH} levels"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark)
        if isinstance(node, yaml.SequenceNode):
            pending += [(item, depth + 1) for item in node.value]
        elif isinstance(node, yaml.MappingNode):
            seen = set()
            for key, value in node.value:
                if not isinstance(key, yaml.ScalarNode) or key.value in seen:
                    problem = f"the key {key.value!r:.60} is repeated, or is not a name"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
                pending.append((value, depth + 1))


def read_yaml(path: Path) -> tuple[str, dict[str, Any]]:
    """The file's text and its content."""
    text, doubt = decode(read_bytes(path, MAX_BYTES), path)
    try:
        loader = _Loader(text)
        if (root := loader.get_single_node()) is None:
            return text, {}
        _check(root)
        content = loader.construct_document(root)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(f"{path}, line {line}: {error.problem}.") from None
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{path} is not valid YAML: {error}") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold lines of `key: value`.")
    if doubt and not repr(content).isascii():
        warn(f"{path}, line {doubt}: not UTF-8, so read as Windows-1252. Save it as UTF-8.")
    return text, content
