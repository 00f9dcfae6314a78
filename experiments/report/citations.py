"""Citations in the text of a report, and the BibTeX entries behind them."""

import re
from dataclasses import dataclass
from pathlib import Path

from experiments.report.latex_text import escape_paragraph

BIBLIOGRAPHY = Path(__file__).with_name("references.bib")
# The BibTeX keys of each algorithm's sources. A suite's key is its own name.
ALGORITHM_SOURCES = {
    "arrde": "muzakka2025",
    "auto": "tanabe2014,tao2026rde,hansen2016,hansen2019",
    "ccode_umbest": "hu2013",
    "cde_gauss": "hu2013",
    "cde_sc": "hu2014subspace",
    "cde_um": "hu2013",
    "cmaes": "hansen2016,auger2005",
    "code": "wang2011",
    "de": "storn1997",
    "dehb": "awad2021",
    "epsde": "mallipeddi2011",
    "ga_mpc": "elsayed2011",
    "gp_de": "storn1997,jones1998",
    "harmony": "mallipeddi2013",
    "hspeade": "mallipeddi2013",
    "jade": "zhang2009",
    "jde": "brest2006",
    "jso": "brest2017",
    "lshade": "tanabe2014",
    "lsrtde": "stanovov2024",
    "mde_pbx": "islam2012",
    "ode": "rahnamayan2008",
    "pm_adapss": "gong2010",
    "rde26": "tao2026rde",
    "rdex": "tao2026rdex",
    "sacdehas": "hu2014hidden",
    "sade": "qin2009",
    "shade": "tanabe2013",
}
_CITATION = re.compile("\0([\\w,]+)\0")  # no name can hold a null character


def cite(keys: str) -> str:
    """Return the marker for a citation in a `CitedText`. Commas separate the BibTeX keys."""
    return f"\0{keys}\0"


@dataclass(frozen=True)
class CitedText:
    """A text that holds markers from `cite`."""

    marked_text: str

    @property
    def plain(self) -> str:
        """The text without its citations."""
        return _CITATION.sub("", self.marked_text)

    @property
    def latex(self) -> str:
        """The text as a LaTeX paragraph."""
        code = ""
        for index, piece in enumerate(_CITATION.split(self.marked_text)):
            is_citation = index % 2 == 1  # split() alternates between text and keys
            code += f"~\\cite{{{piece}}}" if is_citation else escape_paragraph(piece)
        return code + "\n"

    @property
    def bibtex(self) -> str:
        """The BibTeX entries that the text cites, after the bibliography's opening caveat."""
        cited = {key for keys in _CITATION.findall(self.marked_text) for key in keys.split(",")}
        caveat, *entries = BIBLIOGRAPHY.read_text("utf-8").split("\n\n")
        cited_entries = [entry.strip() for entry in entries if _key_of_entry(entry) in cited]
        return "\n\n".join([caveat, *cited_entries]) + "\n"


def _key_of_entry(entry: str) -> str:
    """Return the key of an entry that starts as in "@article{key,"."""
    return re.split(r"[{,]", entry)[1]
