"""The five papers that delab reproduces: what each compares, and how it prints its results."""

from dataclasses import dataclass, field

from experiments.analysis.results import Sample


@dataclass(frozen=True)
class Paper:
    """What must be known of a paper to set our runs beside its tables."""

    citation: str
    # The labels of a proposed method and of a rival. A method's first rival is its baseline.
    pairs: list[tuple[str, str]]
    digits: int  # the significant digits that it prints
    target: float | None = None  # the error at which it counts a run as a success
    other_targets: dict[str, float] = field(default_factory=dict)  # exceptions, by problem
    subtracts_bias: bool = False  # if so, its errors have no digits below about 1e-13

    @property
    def baselines(self) -> dict[str, str]:
        """The baseline of each proposed method."""
        return dict(reversed(self.pairs))

    def has_same_target(self, sample: Sample) -> bool:
        """Tell whether the sample was run with the paper's target for its problem."""
        target = self.other_targets.get(sample.cell.problem.name, self.target)
        return sample.has_target and sample.cell.protocol.target == target

    def methods_compared_with(self, label: str) -> set[str]:
        """Return the methods that a chain of pairs links to this one, itself included."""
        methods = {label}
        for _ in self.pairs:  # no chain is longer than that
            for pair in self.pairs:
                if not methods.isdisjoint(pair):
                    methods.update(pair)
        return methods


CDE_STRATEGIES = ("best/1", "rand/1", "cur-to-best/1", "best/2", "rand/2")
SC_STRATEGIES = ("best/1", "cur-best/1", "best/2", "rand/1", "rand/2")
PAPERS = {
    "sacdehas": Paper(
        "Hu, Xiong, Fang and Su 2014, “A Convergent Differential Evolution Algorithm with Hidden "
        "Adaptation Selection for Engineering Optimization”",
        pairs=[("SaCDEhaS", "SaDE")],
        digits=7,
    ),
    "convergent_de": Paper(
        "Hu, Xiong, Su and Zhang 2013, “Sufficient Conditions for Global Convergence of "
        "Differential Evolution Algorithm”",
        pairs=[*((f"CDE-um/{s}", f"DE/{s}") for s in CDE_STRATEGIES), ("CCoDE-umbest", "CoDE")],
        digits=3,
        target=1e-12,
        subtracts_bias=True,
    ),
    "subspace_clustering": Paper(
        "Hu, Xiong, Wang, Su, Liu and Chen 2014, “Subspace Clustering Mutation Operator for "
        "Developing Convergent Differential Evolution Algorithm”",
        pairs=[(f"CDE/SC_qrtop_{s}", f"DE/{s}") for s in SC_STRATEGIES],
        digits=5,
        subtracts_bias=True,
    ),
    "hspeade": Paper(
        "Mallipeddi 2013, “Harmony Search Based Parameter Ensemble Adaptation for Differential "
        "Evolution”",
        pairs=[
            ("HSPEADE1", "JADE"),
            ("HSPEADE1", "EPDE1"),
            ("HSPEADE2", "MDE"),
            ("HSPEADE2", "EPDE2"),
        ],
        digits=3,
    ),
    "adaptive_strategy": Paper(
        "Gong, Fialho and Cai 2010, “Adaptive Strategy Selection in Differential Evolution”",
        pairs=[
            *((f"PM-AdapSS-DE-{k}", "Uniform-DE") for k in range(1, 5)),
            ("PM-AdapSS-DE-1", "SaDE"),
            *(("PM-AdapSS-DE-1", f"Strategy{k}") for k in range(1, 5)),
        ],
        digits=3,
        target=1e-8,
        other_targets={"yao_f07": 1e-2},
    ),
}
# The sacdehas paper quotes their figures. delab does not implement them.
CEC2011_ENTRANTS = ("SAMODE", "DE-RHC", "Adap.DE", "ED-DE")
