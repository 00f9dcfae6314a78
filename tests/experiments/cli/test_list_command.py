"""What `delab list` shows."""

import re

import pytest

from de_core import InputError, list_algorithms, list_problems
from de_core.algorithms import get_algorithm


def test_list_names_everything_and_says_what_is_convergent(delab):
    lines = delab("list").out.splitlines()
    words = {line.split()[0]: line.split()[1:] for line in reversed(lines) if line.strip()}
    assert {
        *list_algorithms(),
        *list_problems(),
        "pac_sweep",
        "cec2005",
    } <= words.keys()
    assert (words["sacdehas"][0], words["jade"][0]) == ("yes", "no")


@pytest.mark.parametrize("name", list_algorithms())
def test_list_shows_each_setting_with_the_limits_that_are_checked(delab, name):
    algorithm, shown = get_algorithm(name), delab("list", name.upper()).out
    described = algorithm.settings.described()
    assert {s.name: s.default for s in described} == algorithm.defaults()
    for setting in described:
        assert setting.meaning.split()[0] in shown.partition(f"\n{setting.name} = ")[2]
        if limits := re.match(r"(\S+) to ([\d,.e+]*\d)", setting.allowed):
            high = float(limits[2].replace(",", ""))
            with pytest.raises(InputError, match=f"must be .*{re.escape(limits[2])}"):
                algorithm.checked({setting.name: high + 1}, 2, 100)


def test_list_shows_a_problem_and_a_study(delab):
    assert "allowed: 2, 10, 30, 50, 100" in delab("list", "cec2005_f1").out
    assert "p_ac: [1e-5" in delab("list", "pac_sweep").out
    assert "paper: hspeade" in delab("list", "study/hspeade").out
    assert "Did you mean 'lshade'" in delab("list", "lshad", status=2).err
