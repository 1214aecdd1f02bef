from dataclasses import replace

import numpy as np
import pytest

from tests.engine import naive
from tests.engine.models import HORIZON, flow_shop, random_model, with_work
from wattplan_service.engine.flow.decoder import PLACED_BITS, decode, new_batch, sort_keys
from wattplan_service.engine.jit.arrays import zeros
from wattplan_service.engine.jit.lanes import LANES


def decoded(model, seed, *, weighted, longest=HORIZON):
    shop, random = flow_shop(model), np.random.default_rng(seed)
    batch = new_batch(shop, longest, weighted=weighted)
    batch.order[:] = np.transpose([random.permutation(len(shop.jobs)) for _ in range(LANES)])
    batch.idle_kw[:] = model.machines.idle_kw  # in full, as the twin counts it
    batch.weight[:] = random.integers(0, 8, LANES) / 4
    decode(shop, batch, True)
    return shop, batch


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("seed", range(60))
def test_every_lane_matches_the_naive_decoder(seed, weighted):
    model = random_model(seed, floor=False, releases=seed % 3 > 0)
    shop, batch = decoded(model, seed, weighted=weighted)
    floor, tick = naive.Floor(model), shop.problem.grid
    for lane in range(LANES):
        goals, placed = naive.decode(
            floor, batch.order[:, lane].tolist(), batch.weight[0, lane] if weighted else None
        )
        assert (batch.goals[:, lane] * tick).tolist() == list(goals)
        assert [
            divmod(code, 1 << PLACED_BITS) for code in batch.placed[:, lane].tolist() if code >= 0
        ] == placed


def test_a_horizon_too_long_for_the_sort_key_is_rounded_not_overflowed():
    model = random_model(0, floor=False, jobs=600, widths=[1, 1])
    duration = np.random.default_rng(0).integers(50_000, 90_000, (600, 2))
    model = replace(with_work(model, duration), horizon_seconds=1 << 26)
    _, batch = decoded(model, 0, weighted=True, longest=1 << 26)
    exact = naive.decode(naive.Floor(with_work(model, duration // 1000)), batch.order[:, 0].tolist(), 0)
    assert batch.time_shift > 0
    assert batch.goals[0, 0] == pytest.approx(1000 * exact[0][0], rel=0.05)


@pytest.mark.parametrize("count", [0, 1, 2, 7, 33, 64, 100, 777])
@pytest.mark.parametrize("disorder", [3, 10_000])
def test_keys_are_sorted_in_each_lane(count, disorder):
    keys = zeros((count, LANES), np.int32)
    keys[:] = np.arange(count)[:, None] + np.random.default_rng(count).integers(
        -disorder, disorder, keys.shape
    )
    expected = np.sort(keys, axis=0)
    sort_keys(keys)
    assert (keys == expected).all()


@pytest.mark.parametrize("weight", [np.inf, np.nan, 1e38])
def test_no_weight_makes_the_decoder_drop_an_operation(weight):
    shop = flow_shop(random_model(3, floor=False, jobs=6, widths=[2, 3]))
    batch = new_batch(shop, 1000, weighted=True)
    batch.order[:], batch.weight[:] = np.arange(6)[:, None], weight
    decode(shop, batch, True)
    assert ((batch.placed >= 0).sum(axis=0) == shop.operation_count).all()
