import numpy as np
import pytest
from numba import njit

from mse.kernels import lanes
from mse.simulation import randomness
from mse.simulation.randomness import Streams


@njit
def arithmetic(plain, packed, out):
    for block in range(-(-out.shape[1] // lanes.WIDTH)):
        x, y = lanes.load(plain, block, 0), lanes.load(packed, block, 1)
        lanes.store(out, block, 0, (2 - x) * y / 4)
        lanes.store(out, block, 1, lanes.exp(x))
        lanes.store(out, block, 2, lanes.larger(x, y))
        lanes.store(out, block, 3, lanes.power(y, 1.7))


@pytest.mark.parametrize("count", [1, 2, 15, 16, 17, 100])
@pytest.mark.parametrize("shared", [False, True])
def test_lanes_do_what_numpy_does_and_stay_inside_their_array(count, shared):
    rng = np.random.default_rng(count)
    x, table = rng.uniform(-600, 600, (1, count)), rng.random((2, 1 if shared else count))
    guarded = np.full((5, count), -1.0)
    arithmetic(x, lanes.pack(table, np.arange(count)), guarded[:4])
    y = table[1] + np.zeros(count)
    expected = [(2 - x[0]) * y / 4, np.exp(x[0]), np.maximum(x[0], y), y**1.7, -np.ones(count)]
    np.testing.assert_allclose(guarded, expected, rtol=1e-15)


def test_packing_picks_lanes_and_unpacks_to_them():
    table, chosen = np.arange(60.0).reshape(3, 20), np.array([19, 0, 5] * 7)
    assert (lanes.unpack(lanes.pack_state(table, chosen), 21) == table[:, chosen]).all()


def test_the_vector_logarithm_is_numpys():
    @njit
    def logs(values, out):
        for block in range(values.shape[1] // lanes.WIDTH):
            lanes.store(out, block, 0, lanes.log(lanes.load(values, block, 0)))

    values = np.r_[np.geomspace(1e-300, 1e300, 800), np.linspace(0.5, 2, 800)][None]
    logs(values, out := np.empty_like(values))
    np.testing.assert_allclose(out, np.log(values), rtol=1e-15)


def test_compiled_normal_draws_are_numpys_own():
    many, few = (Streams(3, range(5, count)).normal("any", 40) for count in (3000, 300))
    assert randomness._compiled_normals() is not randomness._normals
    assert (many[:, :295] == few).all()


def test_compiled_normal_draws_agree_in_the_tails():
    seed, ours = np.random.SeedSequence(7), np.empty(2_000_000)
    randomness._compiled_normals()(np.random.default_rng(seed), ours)
    assert (ours == np.random.default_rng(seed).standard_normal(ours.shape)).all()
    assert ours.min() < -4.5 < 4.5 < ours.max()
