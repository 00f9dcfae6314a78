"""Each paper's headline claims, tested by its own method: on its own table, and on our runs.

So that the method is the same, our figures are rounded as the paper prints its own, and no error is
too small to count.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from experiments.analysis import claim_methods as methods
from experiments.analysis.claim_methods import ClaimRows, Comparator, Finding
from experiments.analysis.paper_results import PaperResults, our_results, published_results
from experiments.analysis.papers import CDE_STRATEGIES, SC_STRATEGIES
from experiments.analysis.published_figures import ResultKey
from experiments.analysis.results import Sample


@dataclass(frozen=True)
class RetestedClaim:
    """A paper's claim, with what its own table and our runs say of it."""

    statement: str
    published: str  # the evidence that the paper gives
    on_its_table: Finding
    on_our_runs: Finding

    @property
    def ours(self) -> str:
        """The evidence from our runs."""
        return self.on_our_runs.text

    @property
    def holds(self) -> bool | None:
        """Whether the claim holds on our runs; None if it could not be tested."""
        return self.on_our_runs.holds

    @property
    def verdict(self) -> str:
        """The words for `holds`."""
        return self.on_our_runs.verdict


@dataclass(frozen=True)
class _Claim:
    """A paper's claim, and how to test it."""

    statement: str
    published: str  # the evidence that the paper gives
    method: Callable[[ClaimRows], Finding]
    algorithms: list[tuple[str, ...]]  # each a proposed method, with its rival if it has one
    is_about: Callable[[ResultKey], bool] = lambda key: True  # selects the cells of the table

    def test(self, results: PaperResults, paper_table: PaperResults) -> Finding:
        """Test the claim on `results`, which must have every cell that the paper has for it."""
        rows = {}
        for labels in self.algorithms:
            for key in paper_table:
                if key.algorithm != labels[0] or not self.is_about(key):
                    continue
                row_keys = [key._replace(algorithm=label) for label in labels]
                if not all(row_key in paper_table for row_key in row_keys):
                    continue
                if not all(row_key in results for row_key in row_keys):
                    return Finding("needs all of the paper's problems and runs", None)
                rows[key] = [results[row_key] for row_key in row_keys]
        return self.method(rows)


def retest(paper: str, samples: list[Sample]) -> list[RetestedClaim]:
    """Test each of the paper's claims on its own table and on our samples."""
    theirs = published_results(paper)
    ours = our_results(paper, samples)
    return [
        RetestedClaim(
            statement=claim.statement,
            published=claim.published,
            on_its_table=claim.test(theirs, theirs),
            on_our_runs=claim.test(ours, theirs),
        )
        for claim in _CLAIMS[paper]()
    ]


def _by_majority(comparator: Comparator) -> Callable[[ClaimRows], Finding]:
    return partial(methods.wins_more_often, comparator=comparator, needs_significance=False)


def _by_sign_test(comparator: Comparator) -> Callable[[ClaimRows], Finding]:
    return partial(methods.wins_more_often, comparator=comparator, needs_significance=True)


def _at_evaluations(evaluations: int) -> Callable[[ResultKey], bool]:
    return lambda key: key.evaluations == evaluations


def _at_dim(dim: int) -> Callable[[ResultKey], bool]:
    return lambda key: key.dim == dim


def _is_final_with_best_known(key: ResultKey) -> bool:
    has_best_known = key.problem.removeprefix("cec2011_") in methods.BEST_KNOWN_CEC2011
    return key.evaluations == 150_000 and has_best_known


def _sacdehas_claims() -> Iterator[_Claim]:
    for field, words, published in (
        ("best", "best values", "18/9/3, p = 0.001"),
        ("mean", "means", "20/4/6, p = 0.011"),
    ):
        yield _Claim(
            f"SaCDEhaS has better {words} than SaDE (sign test over three checkpoints)",
            published=published,
            method=_by_sign_test(methods.compare_by_fields(field)),
            algorithms=[("SaCDEhaS", "SaDE")],
        )
    yield _Claim(
        "SaCDEhaS reaches the best known value on T01-T04, T07 and T12",
        published="all six",
        method=methods.reaches_best_known,
        algorithms=[("SaCDEhaS",)],
        is_about=_is_final_with_best_known,
    )


def _convergent_de_claims() -> Iterator[_Claim]:
    for strategy in CDE_STRATEGIES:
        yield _Claim(
            f"CDE-um/{strategy} succeeds in every run",
            published="100 % on both",
            method=methods.always_succeeds,
            algorithms=[(f"CDE-um/{strategy}",)],
        )
    yield _Claim(
        "CDE-um succeeds more often than DE",
        published="10/0/0",
        method=_by_majority(methods.compare_by_success_rate),
        algorithms=[(f"CDE-um/{strategy}", f"DE/{strategy}") for strategy in CDE_STRATEGIES],
    )
    for evaluations, published in ((150_000, "16/5/4, p = 0.012"), (300_000, "15/5/5, p = 0.041")):
        yield _Claim(
            f"CCoDE-umbest has better means than CoDE at {evaluations:,} (sign test)",
            published=published,
            method=_by_sign_test(methods.compare_by_fields("mean")),
            algorithms=[("CCoDE-umbest", "CoDE")],
            is_about=_at_evaluations(evaluations),
        )


def _subspace_clustering_claims() -> Iterator[_Claim]:
    tallies = "14/8/3", "21/0/4", "12/7/6", "9/9/7", "9/9/7"
    for strategy, tally in zip(SC_STRATEGIES, tallies, strict=True):
        yield _Claim(
            f"SC_qrtop helps {strategy} more often than it harms (by best, mean, then deviation)",
            published=tally,
            method=_by_majority(methods.compare_by_fields("best", "mean", "std")),
            algorithms=[(f"CDE/SC_qrtop_{strategy}", f"DE/{strategy}")],
        )


def _hspeade_claims() -> Iterator[_Claim]:
    tallies_by_pair = {
        ("HSPEADE1", "JADE"): ("6/7/1", "11/2/1", "10/4/0"),
        ("HSPEADE1", "EPDE1"): ("10/4/0", "11/3/0", "10/4/0"),
        ("HSPEADE2", "MDE"): ("4/10/0", "4/10/0", "9/4/1"),
        ("HSPEADE2", "EPDE2"): ("11/3/0", "9/4/1", "10/4/0"),
    }
    for (proposed, rival), tallies in tallies_by_pair.items():
        for dim, tally in zip((30, 50, 100), tallies, strict=True):
            yield _Claim(
                f"{proposed} beats {rival} at D = {dim} (rank-sum test on the t-tests' marks)",
                published=f"t-tests {tally}",
                method=methods.wins_rank_sum_of_t_tests,
                algorithms=[(proposed, rival)],
                is_about=_at_dim(dim),
            )


def _adaptive_strategy_claims() -> Iterator[_Claim]:
    for number, tally in enumerate(("9/2/2", "12/1/0", "10/2/1", "11/1/1"), 1):
        yield _Claim(
            f"PM-AdapSS-DE wins more functions than Strategy{number} (signed-rank tests)",
            published=tally,
            method=_by_majority(methods.compare_by_signed_ranks),
            algorithms=[("PM-AdapSS-DE-1", f"Strategy{number}")],
        )
    for rival, tally in (("Uniform-DE", "10/0/1"), ("SaDE", "11/0/0")):
        yield _Claim(
            f"PM-AdapSS-DE reaches the target sooner than {rival} on most functions",
            published=tally,
            method=_by_majority(methods.compare_by_fields("time")),
            algorithms=[("PM-AdapSS-DE-1", rival)],
        )


_CLAIMS = {
    "sacdehas": _sacdehas_claims,
    "convergent_de": _convergent_de_claims,
    "subspace_clustering": _subspace_clustering_claims,
    "hspeade": _hspeade_claims,
    "adaptive_strategy": _adaptive_strategy_claims,
}
