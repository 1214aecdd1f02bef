import moocore
import numpy as np
import pytest

from wattplan_service.plans.pareto.front import non_dominated, ranking, thin
from wattplan_service.plans.pareto.quality import hypervolume, spacing


def random_front(seed, size=30):
    rng = np.random.default_rng(seed)
    return np.column_stack([np.sort(rng.uniform(100, 200, size)), -np.sort(-rng.uniform(50, 60, size))])


@pytest.mark.parametrize("seed", range(10))
def test_dominance_matches_comparing_all_pairs(seed):
    points = np.random.default_rng(seed).integers(0, 12, (25, 2)).astype(float)
    distinct = set(map(tuple, points))
    expected = [a for a in distinct if not any(b != a and b[0] <= a[0] and b[1] <= a[1] for b in distinct)]
    assert list(map(tuple, points[non_dominated(points)])) == sorted(expected)


@pytest.mark.parametrize(
    ("energy", "less", "kept"), [(0.1 + 0.2, 0.3, 1), (1e12, 1e12 - 0.001, 1), (1, 0.999999, 2)]
)
def test_rounding_noise_is_no_saving(energy, less, kept):
    assert len(non_dominated(np.array([[1, energy], [2, less]]))) == kept


@pytest.mark.parametrize(("weight", "order"), [(0, [0, 1, 2]), (0.5, [1, 0, 2]), (1, [2, 1, 0])])
def test_ranking_follows_the_weight_and_then_time(weight, order):
    assert ranking(np.array([[60.0, 26], [120, 22], [180, 18]]), weight).tolist() == order


@pytest.mark.parametrize("seed", range(5))
def test_thinning_takes_the_first_ranked_the_ends_and_then_the_greatest_gain(seed):
    front = random_front(seed)
    kept = [int(ranking(front, 0.5)[0]), 0, len(front) - 1]
    while rest := [row for row in range(len(front)) if row not in kept]:
        kept.append(max(rest, key=lambda row: moocore.hypervolume(front[[*kept, row]], ref=[300, 70])))
    for count in range(1, len(front) + 2):
        assert thin(front, count, 0.5).tolist() == sorted(kept[:count])


def test_thinning_keeps_the_other_end_when_an_end_ranks_first():
    assert thin(random_front(0), 2, 1).tolist() == [0, 29]


@pytest.mark.parametrize("seed", range(5))
def test_hypervolume_is_the_dominated_share_of_the_box(seed):
    front = random_front(seed)
    expected = moocore.hypervolume(front, ref=[90 + 1.5 * 60, 48 + 1.5 * 7]) / (1.5 * 60 * 1.5 * 7)
    assert hypervolume(front, (90, 48), (150, 55)) == pytest.approx(expected)


def test_hypervolume_runs_from_a_ninth_for_the_baseline_to_one_for_the_bounds():
    assert hypervolume(np.array([[150.0, 55]]), (90, 48), (150, 55)) == pytest.approx(1 / 9)
    assert hypervolume(np.array([[90.0, 48]]), (90, 48), (150, 55)) == 1
    assert hypervolume(np.zeros((1, 2)), (0, 0), (0, 0)) == 1


def test_spacing_is_zero_only_for_an_even_front():
    assert spacing(np.array([[0.0, 4], [1, 3], [2, 2], [3, 1]])) == pytest.approx(0)
    assert spacing(np.array([[0.0, 4], [1, 3], [4, 0]])) == pytest.approx(np.std([0.5, 0.5, 1.5], ddof=1))
