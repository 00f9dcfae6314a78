"""What each function of the four suites is made of. A * marks one that is not rotated."""

from collections.abc import Sequence
from dataclasses import dataclass

from de_core.problems.cec.constructions import Composition, Function, Hybrid, Simple


@dataclass(frozen=True)
class Suite:
    year: int
    dims: tuple[int, ...]
    functions: list[Function]
    biases: Sequence[int] = range(100, 3001, 100)
    file_numbers: Sequence[int] = range(1, 31)


def _simple(name: str) -> Simple:
    return Simple(name.removesuffix("*"), is_rotated=not name.endswith("*"))


def _hybrid(pieces: str) -> Hybrid:
    """Each basic function, with its tenths of the variables."""
    pairs = map(str.split, pieces.split(","))
    return Hybrid(tuple((name, int(tenths)) for name, tenths in pairs))


def _composition(parts: str, widths: Sequence[int], hundreds: Sequence[int] = ()) -> Composition:
    """Each basic function, with its factor unless that is 1. The offsets are 0, 100, 200..."""
    words = [[*part.split(), "1"] for part in parts.split(",")]
    components = tuple(_simple(name) for name, *_ in words)
    factors = tuple(float(factor) for _, factor, *_ in words)
    offsets = tuple(100.0 * h for h in hundreds or range(len(words)))
    return Composition(components, factors, tuple(widths), offsets)


def _of_hybrids(*hybrids: Hybrid) -> Composition:
    return Composition(hybrids, (1, 1, 1), (10, 30, 50), (0, 100, 200))


_THREE, _FOUR, _FIVE, _SIX = (range(10, 10 * n + 1, 10) for n in (3, 4, 5, 6))
_FIVE_UNIMODAL = "rosenbrock, elliptic 1e-6, cigar 1e-26, discus 1e-6, elliptic* 1e-6"
_FIVE_MULTIMODAL = "scaffer 5e-4, schwefel, griewank 10, rosenbrock, rastrigin 10"
_SIX_MIXED = "hgbat 10, rastrigin 10, schwefel 2.5, cigar 1e-26, elliptic 1e-6, scaffer 5e-4"

_HYBRIDS_2014 = {
    17: _hybrid("schwefel 3, rastrigin 3, elliptic 4"),
    18: _hybrid("cigar 3, hgbat 3, rastrigin 4"),
    19: _hybrid("griewank 2, weierstrass 2, rosenbrock 3, scaffer 3"),
    20: _hybrid("hgbat 2, discus 2, grierosen 3, rastrigin 3"),
    21: _hybrid("scaffer 1, hgbat 2, rosenbrock 2, schwefel 2, elliptic 3"),
    22: _hybrid("katsuura 1, happycat 2, grierosen 2, schwefel 2, ackley 3"),
}
_2014: list[Function] = [
    *map(_simple, "elliptic cigar discus rosenbrock ackley weierstrass griewank".split()),
    *map(_simple, "rastrigin* rastrigin schwefel* schwefel".split()),
    *map(_simple, "katsuura happycat hgbat grierosen scaffer".split()),
    *_HYBRIDS_2014.values(),
    _composition(_FIVE_UNIMODAL, _FIVE),
    _composition("schwefel*, rastrigin, hgbat", [20, 20, 20]),
    _composition("schwefel 0.25, rastrigin, elliptic 1e-7", [10, 30, 50]),
    _composition("schwefel 0.25, happycat, elliptic 1e-7, weierstrass 2.5, griewank 10", [10] * 5),
    _composition(
        "hgbat 10, rastrigin 10, schwefel 2.5, weierstrass 25, elliptic 1e-6", [10, 10, 10, 20, 20]
    ),
    _composition("grierosen 2.5, happycat 10, schwefel 2.5, scaffer 5e-4, elliptic 1e-6", _FIVE),
    _of_hybrids(*(_HYBRIDS_2014[k] for k in (17, 18, 19))),
    _of_hybrids(*(_HYBRIDS_2014[k] for k in (20, 21, 22))),
]

_HYBRIDS_2017 = {
    11: _hybrid("zakharov 2, rosenbrock 4, rastrigin 4"),
    12: _hybrid("elliptic 3, schwefel 3, cigar 4"),
    13: _hybrid("cigar 3, rosenbrock 3, lunacek 4"),
    14: _hybrid("elliptic 2, ackley 2, schaffer7 2, rastrigin 4"),
    15: _hybrid("cigar 2, hgbat 2, rastrigin 3, rosenbrock 3"),
    16: _hybrid("scaffer 2, hgbat 2, rosenbrock 3, schwefel 3"),
    17: _hybrid("katsuura 1, ackley 2, grierosen 2, schwefel 2, rastrigin 3"),
    18: _hybrid("elliptic 2, ackley 2, rastrigin 2, hgbat 2, discus 2"),
    19: _hybrid("cigar 2, rastrigin 2, grierosen 2, weierstrass 2, scaffer 2"),
    20: _hybrid("hgbat 1, katsuura 1, ackley 2, rastrigin 2, schwefel 2, schaffer7 2"),
}
_2017: list[Function] = [
    *map(_simple, "cigar powers zakharov rosenbrock rastrigin".split()),
    *map(_simple, "schaffer7* lunacek rastrigin levy17 schwefel".split()),
    *_HYBRIDS_2017.values(),
    _composition("rosenbrock, elliptic 1e-6, rastrigin", _THREE),
    _composition("rastrigin, griewank 10, schwefel", _THREE),
    _composition("rosenbrock, ackley 10, schwefel, rastrigin", _FOUR),
    _composition("ackley 10, elliptic 1e-6, griewank 10, rastrigin", _FOUR),
    _composition("rastrigin 10, happycat, ackley 10, discus 1e-6, rosenbrock", _FIVE),
    _composition(_FIVE_MULTIMODAL, [10, 20, 20, 30, 40]),
    _composition(_SIX_MIXED, _SIX),
    _composition("ackley 10, griewank 10, discus 1e-6, rosenbrock, happycat, scaffer 5e-4", _SIX),
    _of_hybrids(*(_HYBRIDS_2017[k] for k in (15, 16, 17))),
    _of_hybrids(*(_HYBRIDS_2017[k] for k in (15, 18, 19))),
]

_2020: list[Function] = [
    *map(_simple, "cigar schwefel lunacek grierosen".split()),
    _HYBRIDS_2014[17],
    _HYBRIDS_2017[16],
    _HYBRIDS_2014[21],
    *(_2017[k - 1] for k in (22, 24, 25)),
]

_2022: list[Function] = [
    *map(_simple, "zakharov rosenbrock schaffer7* rastrigin levy22".split()),
    _hybrid("cigar 4, hgbat 4, rastrigin 2"),
    _hybrid("hgbat 1, katsuura 2, ackley 2, rastrigin 2, schwefel 1, schaffer7 2"),
    _hybrid("katsuura 3, happycat 2, grierosen 2, schwefel 1, ackley 2"),
    _composition(_FIVE_UNIMODAL, _FIVE, [0, 2, 3, 1, 4]),
    _composition("schwefel*, rastrigin, hgbat", [20, 10, 10], [0, 2, 1]),
    _composition(_FIVE_MULTIMODAL, [20, 20, 30, 30, 20], [0, 2, 3, 4, 2]),
    _composition(_SIX_MIXED, _SIX, [0, 3, 5, 1, 4, 2]),
]

SUITES = [
    Suite(2014, (10, 30, 50, 100), _2014),
    Suite(2017, (10, 30, 50, 100), _2017),
    Suite(
        2020,
        (10, 15, 20),  # not 5, where three of the packaged files differ from the organisers'
        _2020,
        biases=(100, 1100, 700, 1900, 1700, 1600, 2100, 2200, 2400, 2500),
        file_numbers=(1, 2, 3, 7, 4, 16, 6, 22, 24, 25),
    ),
    Suite(
        2022,
        (10, 20),
        _2022,
        biases=(300, 400, 600, 800, 900, 1800, 2000, 2200, 2300, 2400, 2600, 2700),
    ),
]
