"""The LaTeX of several studies in one paper, its characters, its wording and its references."""

import re
import shutil
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest

from experiments.common.competitions import COMPETITIONS
from experiments.report import latex_text, setup_paragraph
from experiments.report.citations import BIBLIOGRAPHY
from experiments.report.protocol import describe_protocol
from experiments.report.score_table import score_text_and_table
from experiments.report.table import ReportTable
from experiments.report.writer import ReportWriter
from tracking.records import Cell

needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")


def typeset(body, *programs):
    """Return LaTeX's log of a paper with this body."""
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    Path("paper.tex").write_text(f"{start}\n{body}\n\\end{{document}}", "utf-8")
    for program in programs:
        done = subprocess.run([program, "paper"], capture_output=True, input=b"")
        assert done.returncode == 0, done.stdout.decode(errors="replace")[-1500:]
    return Path("paper.log").read_text(errors="replace")


class Citing:
    bibtex = ""

    def __init__(self, keys):
        self.latex = f"\\cite{{{keys}}}"


@needs_latex
def test_several_studies_share_a_paper():
    studies = {"a_b": "storn1997", "a-b": "storn1997,muzakka2025", "a b%é": "tao2026rde"}
    body = ""
    for number, (name, keys) in enumerate(studies.items()):
        writer = ReportWriter(Path(f"s{number}"), str)
        writer.add_tables([ReportTable("means", "Means", ["a", "b"], [["x", 1]])])
        writer.write_latex(name, Citing(keys))
        body += f"\\input{{s{number}/paper/setup}}\\input{{s{number}/tables/means}}\n"
    body += r"\ref{tab:a_b:means} \ref{tab:a-b:means} \ref{tab:a+20b+25+c3a9:means}"
    body += r"\bibliographystyle{plain}\bibliography{s0/paper/delab}"
    log = typeset(body, "pdflatex", "bibtex", "pdflatex", "pdflatex")
    assert not re.search("undefined|multiply defined", log)


def test_common_signs_are_printed_as_themselves():
    assert latex_text.escape("µDE") == latex_text.escape("μDE") == r"$\mu$DE"
    assert "U+" not in latex_text.escape("Δx² ≤ 5 °C × Ω, Erdős, Çağrı")
    assert latex_text.escape("差") == "{[}U+5DEE]"


@needs_latex
def test_every_character_can_be_typeset():
    printed = [latex_text.escape(chr(code)) for code in range(32, 0x2300) if code != 127]
    body = " ".join(text for text in printed if "U+" not in text)
    assert "Missing character" not in typeset(body, "pdflatex")


def cells(problem, key, values, dim=2):
    specs = [{"problem": problem, "dim": dim, "options": {key: value}} for value in values]
    protocol = {"budget": 10, "checkpoints": [10], "target": None, "stop_at_target": True}
    return [Cell("", spec | protocol, "", 1) for spec in specs]


@pytest.mark.parametrize(
    ("found", "words"),
    [
        (cells("bbob_f01", "instance", [4]), "at D = 2 (instance 4)."),
        (cells("bbob_f01", "instance", [10, 2, 1, 3, 11]), "2 (instances 1 to 3, 10 and 11)."),
        (
            cells("bbob_f01", "instance", [1, 2]) + cells("bbob_f01", "instance", [1], dim=5),
            "at D = 2 (instances 1 and 2) and at D = 5 (instance 1).",
        ),
        (cells("yao_f07", "noise", [True, False]), "at D = 2 with and without noise."),
    ],
)
def test_the_set_up_names_a_problems_variations(found, words):
    assert setup_paragraph._describe_problems(found).endswith(words)


def test_a_caption_does_not_deny_the_noise_of_some_rows():
    found = cells("yao_f07", "noise", [True, False])
    samples = [SimpleNamespace(cell=cell, runs=[0], zeroes_small_errors=False) for cell in found]
    assert describe_protocol(samples).endswith("; with and without noise.")
    assert describe_protocol(samples[1:]).endswith("; noise switched off.")


def test_no_reference_is_a_stub():
    text = BIBLIOGRAPHY.read_text("utf-8")
    for authors in re.findall(r"author = \{(.*)\},", text):
        assert all(", " in author for author in authors.split(" and ")), authors
    assert "Nonlinear Population Size Reduction" in text and "Exploitation-Biased" in text


def test_the_score_of_cec2020_is_said_to_exist():
    sentence, table = score_text_and_table(COMPETITIONS["cec2020"], None, {})
    assert "added a score in January 2020" in sentence and table is None
