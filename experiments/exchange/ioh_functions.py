"""The functions that IOHprofiler knows, under its suites, numbers and names."""

from typing import NamedTuple


class Function(NamedTuple):
    suite: str
    id: int
    name: str


_BBOB = """Sphere Ellipsoid Rastrigin BuecheRastrigin LinearSlope AttractiveSector StepEllipsoid
Rosenbrock RosenbrockRotated EllipsoidRotated Discus BentCigar SharpRidge DifferentPowers
RastriginRotated Weierstrass Schaffers10 Schaffers1000 GriewankRosenbrock Schwefel Gallagher101
Gallagher21 Katsuura LunacekBiRastrigin""".split()
_CEC2022 = """Zakharov Rosenbrock SchafferF7 Rastrigin Levy HybridFunction1 HybridFunction2
HybridFunction3 CompositionFunction1 CompositionFunction2 CompositionFunction3
CompositionFunction4""".split()
_UNLIKE_THE_ORGANISERS = (3, 5, 9)  # of ioh's CEC2022

# By our name of the problem.
FUNCTIONS = {f"bbob_f{k:02}": Function("BBOB", k, name) for k, name in enumerate(_BBOB, 1)}
FUNCTIONS |= {
    f"{'ioh_' if k in _UNLIKE_THE_ORGANISERS else ''}cec2022_f{k:02}": Function(
        "CEC2022", 1000 + k, f"CEC2022{name}"
    )
    for k, name in enumerate(_CEC2022, 1)
}
