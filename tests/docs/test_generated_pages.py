"""The generated pages of the reference are up to date, and leave nothing unexplained."""

import argparse
import ast
import difflib
import re

import pytest

import delab
from de_core.operators import crossover, population
from experiments.cli.parser import build_parser
from scripts.reference import PAGES, REPOSITORY, generate, operators_page, source
from scripts.reference.docstrings import docstring_blocks
from scripts.reference.markup import paragraph, sentence

DOCSTRING = """Return x_best * 2 for `a * b`, as docs/guides/kernel.md
explains for <name>.

    v = x + F (a - b)

It has two steps:
- the first, which goes
  on here
- the second

>>> f(1)
2

Args:
    x: a point, with |x| < 1. It goes
        on: here.
    **more: x_i and the others.

Returns:
    a number"""
MARKDOWN = r"""Return x_best \* 2 for `a * b`, as [guides/kernel.md](../guides/kernel.md) explains for &lt;name>.

<!-- example: notation -->
```text
v = x + F (a - b)
```

It has two steps:

- the first, which goes on here
- the second

<!-- example: tested by tests/test_public_names.py::test_a_docstring_has_an_example_that_runs -->
```pycon
>>> f(1)
2
```

| Argument | Meaning |
|---|---|
| `x` | A point, with \|x\| < 1. It goes on: here. |
| `**more` | x_i and the others. |

**Returns:** A number."""  # noqa: E501


@pytest.mark.parametrize("page", PAGES)
def test_the_committed_page_is_what_the_source_gives(page):
    committed, generated = (REPOSITORY / page).read_text("utf-8"), generate(page)
    changes = difflib.unified_diff(committed.splitlines(), generated.splitlines(), lineterm="", n=0)
    if committed != generated:
        advice = f"{page} is out of date. Run `make reference`, and commit the page."
        pytest.fail("\n".join([advice, *list(changes)[2:30]]), pytrace=False)


def test_a_docstring_becomes_markdown():
    assert "\n\n".join(docstring_blocks(DOCSTRING)) == MARKDOWN


def test_a_wrapped_line_does_not_open_a_list():
    for sign in ("-", "+", ">", "1."):
        assert paragraph(f"{'a' * 118} b {sign} c").splitlines()[1] == f"b {sign} c"


def test_a_symbol_keeps_its_case_at_the_start_of_a_sentence():
    assert sentence("the target's row") == "The target's row."
    for symbol in ("x", "x_best", "rand/1", "jDE", "`de`"):
        assert sentence(f"{symbol} at first.") == f"{symbol} at first."


def test_python_can_call_the_kernels_of_which_the_page_says_so():
    assert operators_page.can_python_call(population.rank)
    assert not operators_page.can_python_call(crossover.binomial)
    with pytest.raises(TypeError, match="from a kernel only"):
        crossover.binomial()


def undocumented(nodes):
    methods = [m for node in nodes if isinstance(node, ast.ClassDef) for m in source.methods(node)]
    return [node.name for node in [*nodes, *methods] if not ast.get_docstring(node)]


def test_each_public_name_method_and_property_has_a_docstring():
    assert undocumented([source.definition(getattr(delab, name)) for name in delab.__all__]) == []


@pytest.mark.parametrize("module", operators_page.MODULES, ids=lambda module: module.__name__)
def test_each_operator_has_a_docstring_and_each_field_a_comment(module):
    nodes = operators_page.definitions(module)
    classes = [node for node in nodes if isinstance(node, ast.ClassDef)]
    fields = [field for cls in classes for field in operators_page.fields(module, cls)]
    missing = undocumented(nodes) + [name for name, _, comment in fields if not comment]
    assert not missing, " ".join(missing)


def test_each_flag_has_a_help_text():
    parser = build_parser()
    for command in [parser, *parser._subparsers._group_actions[0].choices.values()]:
        arguments = [action for action in command._actions if action.dest != "command"]
        assert [a.dest for a in arguments if a.help in (None, argparse.SUPPRESS)] == []
        assert re.match(rf"usage: {command.prog}", command.format_help())  # a stray % would fail
