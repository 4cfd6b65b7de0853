from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mse
from benchmarks import catch_at_age_fits
from operating_models import catch_at_age as ca
from scenarios import DATA, simulated_finfish
from tests import plain_finfish as plain
from tests.simulated_finfish import TRUTH, simulate


def ogive():
    return ca.Logistic(mse.Estimate(3, 0, 10), mse.Estimate(2, 0.2, 8))


def assert_recovered(found, truth):
    estimates = found.estimates.loc[list(truth)]
    assert found.converged
    assert (abs(estimates["value"] - list(truth.values())) < 3 * estimates["se"]).all(), estimates
    assert (estimates["se"] < 0.25 * estimates["value"]).all()


def ogive_truth(path, values):
    return dict(zip((f"{path}.half", f"{path}.width"), values, strict=True))


def test_the_bundled_stock_is_recovered():
    found = mse.fit(simulated_finfish.assessment())
    truth = {"log_recruits": TRUTH["log_recruits"]}
    for path in ("fleets.trawl", "fleets.longline", "surveys.survey"):
        truth |= ogive_truth(f"{path}.selectivity", TRUTH[path.partition(".")[2]])
    assert_recovered(found, truth)
    true_biomass = pd.read_csv(DATA / "simulated_finfish.csv")["true_spawning_biomass_t"]
    ours, errors = catch_at_age_fits.with_errors(found, "biomass")
    assert (abs(np.log(ours / true_biomass)) < 2 * errors).mean() > 0.85
    assert found.data_sets["sdnr"].dropna().tolist() == pytest.approx([1] * 4, abs=0.25)
    for plot in (mse.plots.fit_to_data, mse.plots.residuals):
        assert "Age" in {
            label for a in plot(found).axes for label in (a.get_xlabel(), a.get_ylabel())
        }


def test_periods_of_selectivity_are_recovered_with_lengths_for_one_fleet():
    data, base = simulate(seed=2, later_trawl=(4.0, 1.0)), simulated_finfish.assessment()

    def fleet(name, selectivity):
        catches = ca.Catches.read(
            data["yearly"][["year", f"{name}_t"]], columns={f"{name}_t": "catch_t"}
        )
        return replace(base.fleets[name], catches=catches, selectivity=selectivity)

    samples = {
        f"{n}_ages": ca.AgeSamples.read(data[n], of=n, sample_size=100) for n in ("trawl", "survey")
    }
    samples["lengths"] = ca.LengthSamples.read(
        data["longline_lengths"], of="longline", sample_size=100
    )
    assessment = replace(
        base,
        stock=replace(base.stock, growth=ca.Growth(80, mse.Estimate(0.2, 0.05, 1))),
        fleets={
            "trawl": fleet("trawl", {1990: ogive(), 2010: ogive()}),
            "longline": fleet("longline", ogive()),
        },
        surveys={
            "survey": ca.Survey.read(
                data["yearly"], "survey", sd=0.15, selectivity=ogive(), timing=0.5
            )
        },
        samples=samples,
    )
    truth = {"log_recruits": TRUTH["log_recruits"], "stock.growth.growth_rate": 0.25}
    truth |= ogive_truth("fleets.trawl.selectivity.1990", TRUTH["trawl"])
    truth |= ogive_truth("fleets.trawl.selectivity.2010", (4.0, 1.0))
    assert_recovered(
        mse.fit(assessment), truth | ogive_truth("fleets.longline.selectivity", TRUTH["longline"])
    )


def test_selectivity_by_length_matches_an_integral():
    base = plain.assessment()
    stock, shape = (
        replace(base.stock, growth=ca.Growth(80, 0.3, cv=0.15)),
        ca.Logistic(40, 10, by_length=True),
    )
    edges = np.arange(0, 140, 0.5)
    table = pd.DataFrame(1.0, [0], [f"{edge:g}" for edge in edges]).assign(year=2001)
    line = replace(base.fleets["line"], selectivity=shape)
    samples = {"lengths": ca.LengthSamples.read(table, of="line", sample_size=10)}
    assessment = replace(base, stock=stock, fleets={**base.fleets, "line": line}, samples=samples)
    mean = 80 * (1 - np.exp(-0.3 * (plain.AGES[:, None] + 0.5)))
    lengths = edges + 0.25
    met = (
        np.exp(-0.5 * ((lengths / mean - 1) / 0.15) ** 2) / mean / (1 + 19 ** ((40 - lengths) / 10))
    )
    by_age = met.sum(axis=1) * 0.5 / (0.15 * np.sqrt(2 * np.pi))
    selectivity = assessment.operating_model().future.population.selectivity[0, 0, 1, 0, :, 0]
    assert selectivity == pytest.approx(by_age, abs=3e-3)
    predicted = assessment.matches()["lengths"].table()["predicted"]
    assert predicted[lengths < 25].sum() < 0.005  # although most fish are smaller
    assert 45 < predicted @ lengths < 60


def test_francis_weights_bring_overstated_samples_down():
    base = simulated_finfish.assessment()
    found = mse.reweight(mse.change(base, trawl_ages__weight=10.0), "trawl_ages")
    assert 0.5 < found.assessment.samples["trawl_ages"].weight < 2


def test_a_retrospective_cuts_the_surveys_and_samples():
    cut = simulated_finfish.assessment().until(2010)
    assert {each.years.max() for each in (*cut.surveys.values(), *cut.samples.values())} == {2010}
    assert not simulated_finfish.assessment().until(1995).samples


AGES = pd.DataFrame({"year": [2005], "1": [3], "2": [5], "3": [2]})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (lambda: {"maturity": 100 * plain.MATURITY}, "Write 50% as 0.5"),
        (lambda: {"maturity": 0}, "no spawners"),
        (lambda: {"natural_mortality": 20}, "yearly rate"),
        (lambda: {"natural_mortality": {"F": 0.2, "M": 0.3}}, "'female' and 'male'"),
        (lambda: {"stock__weight": [1, 2, 3]}, "3 values, but the ages 0-6 need 7"),
        (lambda: {"line__selectivity": {1: 0.2, 2: 1}}, "write AtAge"),
        (lambda: {"line__selectivity": ca.Logistic(30, 5, by_length=True)}, "needs its growth"),
        (lambda: {"line__selectivity": ca.Logistic(30, 5)}, "by_length"),
        (lambda: {"line__area": "east"}, "no area named 'east'"),
        (lambda: {"line__area": None}, "needs an area"),
        (lambda: {"line__season_shares": (1, 1, 1)}, "needs 2 season_shares"),
        (lambda: {"movement": {"north": {"south": 5}}}, "share from 0 to 1"),
        (lambda: {"curve": ca.BevertonHolt}, "is a curve such as"),
        (lambda: {"surveys": {"s": mse.Index.read(AGES, "1", sd=0.2)}}, "a catch_at_age.Survey"),
        (lambda: {"surveys": {"s": ca.Survey.read(AGES, "1", sd=0.2)}}, "needs one of"),
        (
            lambda: {"samples": {"a": ca.AgeSamples.read(AGES, of="trawls", sample_size=50)}},
            "Did you mean 'trawl'",
        ),
        (
            lambda: {
                "samples": {
                    "a": ca.AgeSamples.read(AGES.assign(year=1990), of="net", sample_size=50)
                }
            },
            "outside the catch history",
        ),
        (
            lambda: {
                "samples": {
                    "a": ca.AgeSamples.read(AGES.assign(**{"9": 1}), of="net", sample_size=50)
                }
            },
            "within the stock's, 0-6",
        ),
        (
            lambda: {"samples": {"a": ca.LengthSamples.read(AGES, of="net", sample_size=50)}},
            "needs its growth",
        ),
    ],
)
def test_mistakes_are_named(changes, message):
    with pytest.raises(mse.InputError, match=message):
        mse.change(plain.assessment(), **changes())


def test_the_outside_simulation_is_recovered(outside):
    folder = outside / "noaa_simulated" / "C1"
    found = mse.fit(catch_at_age_fits.simulated(folder))
    ours, errors = catch_at_age_fits.with_errors(found, "biomass")
    gaps = abs(np.log(ours / pd.read_csv(folder / "true_series.csv")["SSB"]))
    assert (gaps < 2 * errors).mean() >= 0.9


@pytest.mark.long
def test_the_posterior_converges_and_covers_the_truth():
    model = mse.condition(simulated_finfish.assessment(), draws=1000)
    true = pd.read_csv(DATA / "simulated_finfish.csv")["true_spawning_biomass_t"]
    low, high = np.quantile(model.past.series["biomass"], [0.025, 0.975], axis=1)
    assert model.converged
    assert ((low < true) & (true < high)).mean() > 0.85


def test_mortality_by_period_takes_plain_numbers():
    periods = mse.change(plain.assessment(), natural_mortality={2001: 0.2, 2012: 0.5})
    future = periods.operating_model().future.population
    assert future.natural_mortality == pytest.approx((0.2 + 0.2 + 0.5) / 3)


def test_a_survey_of_age_zero_before_spawning_needs_a_lag_or_warns():
    base = plain.assessment()
    young = replace(
        base.surveys["survey"], selectivity=[1, 0, 0, 0, 0, 0, 0], counts="numbers", timing=0
    )
    stock = replace(base.stock, spawning_time=0.4, recruitment_lag=1)
    late = replace(base, stock=stock, indices={"young": young})
    series = late.operating_model().series
    assert late.indices is late.surveys
    assert series["young"] == pytest.approx(series["recruitment"])
    with pytest.warns(mse.ResultWarning, match="'young' selects age 0.*recruitment_lag=1"):
        mse.change(late, recruitment_lag=None)


def test_a_selectivity_in_another_unit_of_length_is_warned_of():
    shape = ca.Logistic(36, 5, by_length=True)
    with pytest.warns(mse.ResultWarning, match="line.selectivity .* same unit"):
        mse.change(plain.assessment(), growth=ca.Growth(650, 0.2), line__selectivity=shape)
