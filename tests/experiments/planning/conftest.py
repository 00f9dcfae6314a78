import shlex
import textwrap
from pathlib import Path

import pytest

from experiments import studies
from experiments.planning.config.overrides import parse


@pytest.fixture
def write():
    """Writes files, by their paths within the config folder `my`."""

    def write(files):
        for name, text in files.items():
            path = Path("my", name)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(textwrap.dedent(text))

    Path("my").mkdir()
    return write


@pytest.fixture
def plan(write):
    """The request of a command line, with the cells of its plan."""

    def plan(words, **sources):
        request = studies.request_for(parse(shlex.split(words)), [Path("my")], **sources)
        with request.code.isolation:
            return request, studies.checked_plan(request).cells

    return plan


@pytest.fixture
def planned(plan):
    """For each cell, these settings, options or keys of its own."""

    def planned(words, *keys, **sources):
        rows = []
        for cell in plan(words, **sources)[1]:
            about = {"label": cell.label, "variant": cell.variant, "runs": cell.runs}
            about |= cell.stored_spec | cell.stored_spec["options"] | cell.stored_spec["settings"]
            rows.append(tuple(about.get(key) for key in keys))
        return [row[0] for row in rows] if len(keys) == 1 else rows

    return planned
