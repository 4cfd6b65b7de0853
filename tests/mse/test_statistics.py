import numpy as np
import pytest
from scipy.stats import norm

import mse
from harvest_rules import ConstantCatch, TrueExploitationRate
from mse import statistics as s
from mse.simulation.model import hindcast_of
from mse.statistics.combining import combine
from mse.statistics.outcome import Outcome
from tests.support import Pond, study, wide

# Two futures of four years, after a past with a limit of 100 t, biomass 1,000 t and B0 2,000 t.
BIOMASS = np.array([[900, 1100, 1200, 1400], [1050, 800, 700, 1000.0]])
SERIES = {
    "biomass": BIOMASS,
    "depletion": BIOMASS / 2000,
    "egg_share": BIOMASS / 5000,
    "catch": np.array([[100, 120, 80, 100], [100, 0, 0, 40.0]]),
    "tac": np.array([[100, 120, 120, 120], [100, 0, 0, 40.0]]),
    "shortfall": np.array([[0, 0, 40, 20], [0, 0, 0, 0.0]]),
    "exploitation_rate": np.array([[0.1, 0.1, 0.3, 0.1], [0.1, 0, 0, 0.1]]),
    "cpue": BIOMASS / 1000,
}
OUTCOME = Outcome(
    np.arange(2001, 2005),
    {n: v.T for n, v in SERIES.items()},
    hindcast_of(Pond().past),
    np.zeros(2, int),
)
THRESHOLDS = s.StatusThresholds(limit=0.51, exploitation_rate=0.2)


@pytest.mark.parametrize(
    ("statistic", "by_replicate", "overall"),
    [
        (s.mean_catch(), [100, 35], 67.5),
        (s.mean_catch().over(2002, 2003), [100, 0], 50),
        (s.low_catch(), [100, 35], 35),
        (s.mean_cpue(), [1.15, 0.8875], 1.01875),
        (s.catch_variation(), [80 / 3 / 100, 140 / 3 / 35], 0.8),
        (s.catch_variation().over(2002, 2003), [0.4, 0], 0.2),
        (s.limit_change_frequency(), [0.25, 0.5], 0.375),
        (s.limit_change_size(), [0.2, 1], 0.6),
        (s.closure_probability(), [0, 0.5], 0.25),
        (s.shortfall_probability(), [0.5, 0], 0.25),
        (s.final_depletion(), [0.7, 0.5], 0.5),
        (s.relative_biomass("current").over(2004), [1.4, 1], 1),
        (s.relative_biomass("unfished"), [0.575, 0.44375], 0.44375),
        (s.risk(), [0.25, 0.5], 0.375),
        (s.risk(kind="ever"), [1, 1], 1),
        (s.risk(kind="worst year"), [[1, 0, 0, 0], [0, 1, 1, 0]], 0.5),
        (s.risk("unfished", 0.38), [0, 0.25], 0.125),
        (s.years_to_rebuild("unfished", 0.6), [2, np.inf], 2),
        (s.above_probability(0.6), [1, 0], 0.5),
        (s.improvement_probability(2000, or_above=0.9), [1, 0], 0.5),
        (s.improvement_probability(2000, or_above=0.4), [1, 1], 1),
        (s.egg_goal_probability(0.2, 2003), [1, 0], 0.5),
        (s.egg_production(2003), [0.24, 0.14], 0.14),
        (s.status_probability("sustainable", THRESHOLDS), [0.5, 0.25], 0.375),
        (s.status_probability("depleting", THRESHOLDS), [0.25, 0], 0.125),
        (s.status_probability("recovering", THRESHOLDS), [0, 0.25], 0.125),
        (s.status_probability("depleted", THRESHOLDS), [0.25, 0.5], 0.375),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_each_statistic_against_a_hand_calculation(statistic, by_replicate, overall):
    values = statistic.evaluate(OUTCOME)
    assert values == pytest.approx(np.array(by_replicate))
    assert combine([values], [1], statistic.across).value == pytest.approx(overall)
    assert statistic.definition


@pytest.mark.parametrize(
    ("statistic", "message"),
    [
        (s.mean_catch().over(2003, 2009), "not within the projection, 2001-2004"),
        (s.relative_biomass("reference"), "no reference level named 'reference'"),
        (mse.Statistic("mine", lambda o: o["catsh"]), "'mine'.*Did you mean 'catch'"),
        (mse.Statistic("mine", lambda o: o["catch"]), "shape"),
        (mse.Statistic("mine", lambda o: o["catch"][:, 0] * np.nan), "NaN"),
    ],
)
def test_a_statistic_that_cannot_be_computed_says_why(statistic, message):
    with pytest.raises(mse.InputError, match=message):
        statistic.evaluate(OUTCOME)


def test_standard_errors_match_their_closed_forms():
    values = np.random.default_rng(1).standard_normal(100_000)
    assert combine([values], [1], "mean").standard_error == pytest.approx(100_000**-0.5, rel=0.01)
    expected = np.sqrt(0.05 * 0.95 / 100_000) / norm.pdf(norm.ppf(0.05))
    assert combine([values], [1], 0.05).standard_error == pytest.approx(expected, rel=0.15)


def test_weights_pool_the_models_replicates():
    low, high = np.arange(100.0), np.arange(100.0) + 1000
    assert combine([low, high], [3, 1], "mean").value == pytest.approx(49.5 + 250)
    assert combine([low, high], [3, 1], 0.5).value == 66


def test_a_statistic_is_the_same_during_the_run_and_afterwards():
    mine = mse.Statistic("peak", lambda outcome: outcome["catch"].max(axis=1))
    chosen = [mine, s.risk(kind="worst year"), s.limit_change_size()]
    during = mse.run(study(ConstantCatch(450), Pond(), statistics=chosen)).summary(errors=True)
    results = mse.run(study(ConstantCatch(450), Pond()))
    assert results.summary(chosen, errors=True).equals(during)
    assert during["peak"][0] == pytest.approx(wide(results, "catch").max(axis=1).mean())


def test_two_statistics_cannot_share_a_name():
    with pytest.raises(mse.InputError, match="'risk' is taken"):
        study(ConstantCatch(1), Pond(), statistics=[s.risk(), s.risk("unfished", 0.2)])


def test_a_pooled_median_is_over_all_replicates_and_years():
    catch = mse.Statistic("catch", lambda outcome: outcome["catch"], across="pooled median")
    results = mse.run(
        study(TrueExploitationRate(0.1), Pond(), years=7, replicates=31, statistics=[catch])
    )
    assert results.summary()["catch"].item() == np.median(wide(results, "catch"))
    assert results.values("catch")["rule"].tolist() == np.median(wide(results, "catch"), 1).tolist()
    assert "over all years and futures" in results.study.statistics["catch"].definition
