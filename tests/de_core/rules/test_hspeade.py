"""HSPEADE."""

import numpy as np
import pytest

MIDDLE = 0.7, 0.5, 0.15  # of the ranges of F, CR and p
WIDTHS = 1, 1, 0.2


@pytest.fixture
def guided(unit_run):
    """Mutants from a memory whose vectors are all (0.6, 1, p, choice)."""

    def sample(p, choice, **settings):
        run = unit_run("hspeade", 20, **settings)
        run.step()
        run.state.vectors[:, :3] = 0.6, 1, p
        if choice is not None:
            run.state.vectors[:, 3] = choice
        return run.sample(500), run.state.signals.tolist()

    return sample


def improvised(run, memory, count):
    """So many new vectors (F, CR, p), each improvised from a memory that holds only one vector."""
    run.state.generation = 6  # the start of the second round
    run.state.vectors[:5, :3] = memory
    vectors = []
    for _ in range(count):
        run.draw()
        vectors.append(run.state.vectors[5, :3].copy())
    return np.array(vectors)


def test_the_defaults_are_hspeade1_with_our_choices(defaults):
    assert defaults("hspeade", "strategy", "score") == ("current-to-pbest/1", "squared")
    names = "pop_size", "memory", "bandwidth", "archive", "repair"
    assert defaults("hspeade", *names) == (100, 5, 0.1, True, "midpoint")


def test_the_memory_starts_uniform_in_the_ranges_of_the_paper(scattered_run, expect):
    run = scattered_run("hspeade", 4, memory=3000, strategy="both")
    run.ask()
    F, CR, p, choice = run.state.vectors[:3000].T
    expect.uniform(F, 0.2, 1.2)
    expect.uniform(CR, 0, 1)
    expect.uniform(p, 0.05, 0.25)
    expect.uniform(choice, 0, 1)


def test_each_vector_drives_one_generation_in_turn_and_the_new_one_comes_last(scattered_run):
    run = scattered_run("hspeade", 4, memory=2)
    for _ in range(2):
        run.ask()
        for F, CR, _, _ in run.state.vectors.copy():
            run.step()
            assert (set(run.state.F), set(run.state.CR)) == ({F}, {CR})


@pytest.mark.parametrize(
    ("wins", "kept"),
    [
        ([1, 3, 4, 2], [3, 1, 2]),
        ([3, 1, 2, 4], [0, 3, 2]),
        ([3, 4, 1, 2], [0, 1, 3]),
        ([2, 3, 4, 1], [0, 1, 2]),
        ([2, 1, 4, 1], [0, 1, 2]),  # the new vector must be better than the worst
    ],
)
def test_a_round_ends_by_dropping_the_vector_that_scored_worst(scattered_run, wins, kept):
    run = scattered_run("hspeade", 4, memory=3, score="wins", strategy="both")
    run.ask()
    vectors = run.state.vectors.copy()
    for count in wins:
        assert (run.state.vectors == vectors).all()
        run.step([1] * count)
    assert (run.state.vectors[:3] == vectors[kept]).all()


@pytest.mark.parametrize("spent", [0.25, 0.75])
def test_hmcr_rises_and_par_falls_over_the_budget(scattered_run, expect, spent):
    run = scattered_run("hspeade", 4)
    run.spend(spent)
    shifts = np.abs(improvised(run, MIDDLE, 3000) - MIDDLE) / WIDTHS
    hmcr, par = spent, 1 - spent
    expect.rate(shifts == 0, hmcr * (1 - par))
    # Of the uniform draws, 4/5 are beyond the bandwidth of 0.1. No adjustment is.
    expect.rate(shifts > 0.1, (1 - hmcr) * 4 / 5)
    expect.rate((shifts > 0.05) & (shifts <= 0.1), hmcr * par / 2 + (1 - hmcr) / 10)


@pytest.mark.parametrize("corner", [(0.2, 0, 0.05), (1.2, 1, 0.25)])
def test_an_adjusted_value_is_clipped_to_its_range(scattered_run, expect, corner):
    run = scattered_run("hspeade", 4)
    run.spend(0.5)
    vectors = improvised(run, corner, 1000)
    expect.rate(vectors == corner, 1 / 4 + 1 / 8)  # not adjusted, or adjusted outwards


@pytest.mark.parametrize(
    ("score", "expected"),
    [
        ("wins", 2),
        ("best", 10 - 7),
        ("total", (10 - 7) + (30 - 12)),
        ("median", 30 - 20),  # the survivors are 7, 12, 20, 40, 50
        ("distance", 0.5 + 0.2),  # the winners moved by (0.3, 0.4) and (0, 0.2) of the box
        ("squared", 0.25 + 0.04),
    ],
)
def test_a_generation_is_scored_by_the_chosen_rule(run_from, score, expected):
    bounds = [(0, 10), (0, 100), (1, 1)]  # the last variable is pinned
    run = run_from("hspeade", np.ones((5, 3)), [30, 10, 50, 40, 20], bounds, score=score)
    run.plant([[4, 41, 1], [1, 21, 1], [9, 9, 1], [9, 9, 1], [9, 9, 1]])
    run.tell([12, 7, 60, 40, 25])
    assert run.state.scores[0] == pytest.approx(expected)


def test_winners_from_the_assisting_mutation_earn_no_score(scattered_run):
    run = scattered_run("hspeade", 4, assist="uniform", assist_rate=1)
    run.step(np.ones(4))
    assert run.state.scores[0] == 0


@pytest.mark.parametrize(("p", "top"), [(0.05, 2), (0.25, 5)])  # max(2, round(20 p))
def test_hspeade1_heads_for_one_of_the_best_p(guided, expect, p, top):
    sample, _ = guided(p, None)
    expect.guide(sample, [1 / top] * top)


def test_hspeade2_heads_for_the_best_of_a_group_whose_share_is_p(guided, expect):
    sample, _ = guided(0.25, None, strategy="current-to-gr_best/1")
    expect.group_guide(sample, 5)


def test_with_both_strategies_the_fourth_entry_chooses(guided, expect):
    sample, signals = guided(0.25, 0.49, strategy="both")
    expect.guide(sample, [1 / 5] * 5)
    assert signals == [1, 0]
    sample, signals = guided(0.25, 0.51, strategy="both")
    expect.group_guide(sample, 5)
    assert signals == [0, 1]


def test_a_trial_that_is_no_worse_wins(scattered_run):
    assert scattered_run("hspeade", 6).accepted() == ["better", "equal"]


@pytest.mark.parametrize(("archive", "entries"), [(False, [0, 0]), (True, [4, 6])])
def test_the_archive_is_trimmed_to_the_populations_size(scattered_run, archive, entries):
    run = scattered_run("hspeade", 6, archive=archive)
    for expected in entries:
        run.step([1, 1, 1, 1])
        assert len(run.archive) == expected
