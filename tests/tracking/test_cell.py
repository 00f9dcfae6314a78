"""A cell's typed accessors follow its stored spec, also a partial or a changed one."""

from tracking.records import Cell, adopt_protocols, name_cells

SPEC = {"algorithm": "de", "settings": {}, "problem": "p", "dim": 1, "options": {}, "budget": 2}
SPEC |= {"checkpoints": [2], "seed": 0, "target": None, "stop_at_target": True}


def test_a_partial_spec_gives_the_parts_that_it_has():
    cell = Cell("", {"problem": "p", "options": {"maximize": True}}, "", 1)
    assert (cell.problem.name, cell.problem_label, cell.maximizes) == ("p", "p", True)
    assert not Cell("", {}, "", 1).is_constrained


def test_an_import_shows_the_protocol_that_it_has_adopted():
    own = Cell("a", SPEC | {"budget": 9, "options": {"noise": False}}, "de", 1)
    imported = Cell("b", SPEC | {"imported": "digest"}, "theirs", 1)
    assert (imported.protocol.budget, imported.flat_options) == (2, {})
    adopt_protocols([own, imported])
    assert (imported.protocol.budget, imported.flat_options) == (9, {"noise": False})


def test_naming_builds_no_typed_spec():
    cells = [Cell("", SPEC | {"settings": {"F": F}}, "de", 1) for F in (0.5, 0.9)]
    name_cells(cells)
    assert [cell.variant for cell in cells] == ["de F=0.5", "de F=0.9"]
    assert not any("spec" in vars(cell) for cell in cells)
