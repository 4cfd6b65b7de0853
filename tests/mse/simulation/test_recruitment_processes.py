"""Smoothed resampling and rare large year classes, against closed forms. All data are made up."""

from dataclasses import replace

import numpy as np
import pytest

import mse
from harvest_rules import ConstantCatch
from mse.simulation.randomness import Streams
from mse.simulation.recruitment import RegionalRecruitment, SpasmodicRecruitment, ready_to_run
from tests.support import Pond, study, wide

STEADY = mse.LognormalRecruitment(0)
SMOOTHED = mse.ResampledRecruitment(1991, 1995, smoothed=True)


def past_with(*logs):
    """A draw for each list of the first five years' log deviations."""
    past, columns = Pond().past, np.array(logs, float).T
    multipliers = np.exp(np.vstack([columns, np.full(columns.shape, 9.0)]))
    series = {name: rows.repeat(len(logs), axis=1) for name, rows in past.series.items()}
    return replace(past, series=series, recruitment_multipliers=multipliers)


def drawn(process, past=None, replicates=range(4000), years=50):
    past = past or Pond().past
    draws = np.array(replicates) % past.draws
    return ready_to_run(process, past, years).multipliers(
        past, draws, Streams(3, replicates), years
    )


def test_each_draw_is_blurred_by_its_own_bandwidth():
    # By hand: the quartiles are the nearer for the first, and the sd for the second. The third's
    # quartiles are equal, so R falls back on its sd. The last has nothing to blur.
    past = past_with([-2, -0.1, 0, 0.3, 2], [-1, -1, 0, 1, 1], [0, 0, 0, 0, 1], [0] * 5)
    by_hand = 0.9 * np.array([0.4 / 1.34, 1, 0.2**0.5, 0]) / 5**0.2
    blur = np.log(drawn(SMOOTHED, past) / drawn(replace(SMOOTHED, smoothed=False), past))
    normals = Streams(3, range(4000)).normal("smoothing of recruitment", 50)
    assert np.allclose(blur, normals * np.tile(by_hand, 1000), atol=1e-12)


def test_smoothing_adds_to_the_variance_and_the_mean():
    logs, bandwidth = np.array([-1, -1, 0, 1, 1]), 0.9 / 5**0.2
    found = drawn(replace(SMOOTHED, scale=0.5), past_with(logs))
    assert np.log(found).var() == pytest.approx(0.8 + bandwidth**2, rel=0.01)
    mean = 0.5 * np.exp(logs).mean() * np.exp(bandwidth**2 / 2)
    assert found.mean() == pytest.approx(mean, rel=0.01)


def test_years_without_deviations_cannot_be_smoothed():
    with pytest.raises(mse.InputError, match="1991-1995 cannot be smoothed"):
        drawn(SMOOTHED, past_with([0] * 5))


@pytest.mark.parametrize("gap", [0, 4])
@pytest.mark.parametrize("keep_mean", [True, False])
def test_large_year_classes_have_their_share_gap_and_mean(gap, keep_mean):
    process = SpasmodicRecruitment(STEADY, 6, 0.25, gap, keep_mean=keep_mean)
    found, share = drawn(process, replicates=range(20_000), years=15), 1 / (gap + 4)
    gain = 1 + 5 * share
    assert np.unique(found) == pytest.approx(np.array([1, 6]) / (gain if keep_mean else 1))
    is_large = found > found.min()
    assert is_large.mean(axis=1) == pytest.approx(share, abs=0.01)  # from the very first year
    assert found.mean() == pytest.approx(1 if keep_mean else gain, rel=0.005)
    assert min(np.diff(np.flatnonzero(row)).min(initial=99) for row in is_large.T[:200]) == gap + 1
    assert f"{gain:.3g}" in str(process)


def test_large_year_classes_leave_the_usual_years_and_each_other_alone():
    usual = mse.LognormalRecruitment(0.5)
    once = SpasmodicRecruitment(usual, 3, 0.2, keep_mean=False)
    factors = drawn(SpasmodicRecruitment(once, 5, 0.2, keep_mean=False)) / drawn(usual)
    sizes, counts = np.unique(factors.round(9), return_counts=True)
    assert sizes.tolist() == [1, 3, 5, 15]
    assert counts / factors.size == pytest.approx([0.64, 0.16, 0.16, 0.04], abs=0.004)
    assert abs(np.corrcoef(factors.ravel(), drawn(usual).ravel())[0, 1]) < 0.01


def test_spells_give_large_year_classes_too():
    future = {"recruitment": [mse.Spells(6, 0.2), 1 / (1 + 0.2 * 5)]}
    scenario = study(ConstantCatch(0), Pond(), recruitment=STEADY, future=future, replicates=3000)
    found = wide(mse.run(scenario), "recruitment")
    assert np.unique(found) == pytest.approx([0.5, 3])
    assert found.mean() == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("in_regions", [False, True])
def test_a_replicate_is_the_same_in_any_batch_and_for_fewer_years(in_regions):
    process = SpasmodicRecruitment(SMOOTHED, 6, 0.3, 2, keep_mean=True)
    past = mse.Regions({"a": Pond(), "b": Pond()}, 0.5).past if in_regions else Pond().past
    whole = drawn(process, past, range(300), 12)
    assert (drawn(process, past, range(270, 271), 5) == whole[:5, ..., 270:271]).all()


def test_regions_share_large_year_classes_as_their_correlation_says():
    process = SpasmodicRecruitment(STEADY, 2, 0.5, keep_mean=False)
    found = drawn(process, mse.Regions({"a": Pond(), "b": Pond()}, 0.5).past)
    both = 1 / 4 + np.arcsin(0.5) / (2 * np.pi)  # that two such normals are positive
    assert (found == 2).all(axis=1).mean() == pytest.approx(both, abs=0.004)


def test_regions_rank_the_years_that_large_year_classes_are_added_to():
    regions = {"a": past_with([1, 2, 3, 4, 5]), "b": past_with([5, 4, 3, 2, 1])}
    process = SpasmodicRecruitment(SMOOTHED, 6, 0.3, keep_mean=True)
    joined = RegionalRecruitment(dict.fromkeys(regions, process), np.ones((2, 2)))
    found = drawn(None, replace(regions["a"], regions=regions, recruitment=joined), range(50))
    assert found[:, 0] == pytest.approx(found[:, 1])


@pytest.mark.parametrize(
    ("make", "problem"),
    [
        (lambda: SpasmodicRecruitment(STEADY, 10, 5, keep_mean=True), "chance"),
        (lambda: SpasmodicRecruitment(STEADY, 0.05, 0.5, keep_mean=True), "multiplier"),
        (lambda: SpasmodicRecruitment(0.6, 10, 0.1, keep_mean=True), "usual must be"),
        (lambda: SpasmodicRecruitment(None, 10, 0.1, keep_mean=True), "usual must be"),
        (lambda: SpasmodicRecruitment(STEADY, 10, 0.1, keep_mean="no"), "True or False"),
        (lambda: mse.ResampledRecruitment(1991, 2000, smoothed=0.2), "True or False"),
    ],
)
def test_bad_settings_are_named(make, problem):
    with pytest.raises(mse.InputError, match=problem):
        make()
