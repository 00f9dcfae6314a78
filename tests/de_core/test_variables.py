"""A problem's named variables with very many choices."""

import pytest

from de_core.errors import InputError
from de_core.variables import read_variables


def test_a_huge_range_of_choices_is_refused():
    with pytest.raises(InputError, match="limit"):
        read_variables("p", {"a": range(10**30)})


def test_choices_are_not_compared_in_pairs():
    compared = []

    class Name(str):
        __hash__ = str.__hash__

        def __eq__(self, other):
            compared.append(other)
            return str.__eq__(self, other)

    read_variables("p", {"a": [Name(number) for number in range(300)]})
    assert len(compared) < 300
    assert read_variables("p", {"a": [1, True, "1"]}).bounds == [[0, 2]]
    with pytest.raises(InputError, match="twice"):
        read_variables("p", {"a": [1, "b", 1.0]})
