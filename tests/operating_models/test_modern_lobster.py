"""The options of the later lobster model. The contract test checks its year against an oracle."""

import warnings

import numpy as np
import pandas as pd
import pytest

import mse
from benchmarks import cra5_2015
from harvest_rules import ConstantCatch, NoFishing, NSSRule, WithSizeLimit
from operating_models import lobster
from scenarios import cra4, cra5
from tests.oracles.modern_lobster import ModernLobsterOracle, schnute
from tests.simulated import known
from tests.simulated_lobster import (
    SIZES,
    fixed,
    length_table,
    potted_in_the_last_years,
    simulated_tags,
)
from tests.support import quick_model, study, wide

SLOW, FAST = (lobster.ContinuousGrowth(gain, 0.6, cv=0.5, shape=4) for gain in (2.5, 4.5))
# With its parameters fixed at round numbers, the stock rightly misses the real CPUE.
pytestmark = pytest.mark.filterwarnings("ignore:.*Residuals are wider")


def history(assessment):
    return mse.fit(assessment).history()


@pytest.mark.parametrize("instantaneous", [True, False])
@pytest.mark.parametrize("seasons_from", [None, 1979])
def test_an_unfished_stock_stays_in_equilibrium_until_its_steps_change(instantaneous, seasons_from):
    idle = lobster.Catches.read({"year": range(1945, 2003), "catch_t": 0}, autumn_share=0.5)
    assessment = mse.change(
        fixed(instantaneous=instantaneous, seasons_from=seasons_from), catches=idle
    )
    biomass = history(assessment)["biomass"]
    assert biomass.loc[:1979].to_numpy() == pytest.approx(biomass[1945], rel=1e-9)
    results = mse.run(
        study(
            NoFishing(),
            known(assessment),
            years=150,
            recruitment=mse.LognormalRecruitment(0),
            replicates=1,
        )
    )
    assert wide(results, "depletion")[0, -1] == pytest.approx(1, rel=1e-6)


def test_moults_take_instantaneous_mortality_too():
    def light(**changes):
        return cra5.assessment(
            deviations=mse.Deviations(1990, 1990, values=[0]), log_r0=18, **changes
        )

    pulses, baranov = (
        light(instantaneous=each).operating_model().past.series for each in (False, True)
    )
    assert baranov["total_catch"] == pytest.approx(pulses["total_catch"], rel=1e-12)
    # Fishing is light. Fewer of the lobsters that are caught later would have died anyway.
    assert (baranov["biomass"][1:] < pulses["biomass"][1:]).all()
    assert baranov["biomass"] == pytest.approx(pulses["biomass"], rel=0.005)


def test_a_replicates_size_limit_does_not_affect_its_neighbours():
    def by_replicate(history):
        return mse.Decision(300, size_limit=np.where(history.uniform("a") < 0.5, 50, 58))

    def lowest(history):
        return mse.Decision(300, size_limit=50)

    results = mse.run(
        study(
            {
                "mixed": by_replicate,
                "low": lowest,
                "high": WithSizeLimit(ConstantCatch(300), 58, 58),
            },
            quick_model("modern_lobster"),
            years=1,
        )
    )
    mixed, low, high = (wide(results, "exploitation_rate", rules=name) for name in results.rules)
    assert ((mixed == low) | (mixed == high)).all()
    assert (mixed == low).any() and (mixed == high).any()


def test_growth_periods_hold_their_curves_and_blend_in_between():
    def periods(**curves):
        return {
            "male.growth": {
                name: mse.change(c, period=years) for name, (c, years) in curves.items()
            }
        }

    two = history(fixed(**periods(early=(SLOW, (1950, 1980)), late=(FAST, (1982, 2000)))))
    slow = history(fixed(**{"male.growth": SLOW}))
    assert two["biomass"].loc[:1981].to_numpy() == pytest.approx(slow["biomass"].loc[:1981])
    middle = mse.change(SLOW, small_increment=3.5)
    three = periods(
        early=(SLOW, (1950, 1980)), mid=(middle, (1981, 1981)), late=(FAST, (1982, 2000))
    )
    assert two["biomass"].to_numpy() == pytest.approx(history(fixed(**three))["biomass"], rel=1e-12)
    assert two["biomass"][2002] > 1.2 * slow["biomass"][2002]
    with pytest.raises(mse.InputError, match="overlap"):
        fixed(**periods(a=(SLOW, (1950, 1982)), b=(FAST, (1982, 2000))))


def test_the_tag_likelihood_is_the_robust_one_and_uses_every_tag():
    table = simulated_tags(SLOW, 1990, 50, np.random.default_rng(1))
    table.loc[0, "recapture_size"] -= 15
    tags = lobster.Tags.read(table, observation_sd=1.2, weight=2, density_floor=0.01)
    assert tags.left_out > 1
    gain, sd = schnute(SLOW, table["release_size"], table["days_at_liberty"] / 365.25)
    sd = np.hypot(sd, 1.2) / 2
    z = (table["recapture_size"] - table["release_size"] - gain) / sd
    expected = (np.log(sd) - np.log(np.exp(-(z**2) / 2) + 0.01)).sum()
    assert tags.match(fixed(**{"male.growth": SLOW}).stock).cost[0] == pytest.approx(
        expected, rel=1e-10
    )


def test_each_periods_growth_comes_from_its_own_tags():
    rng = np.random.default_rng(2)
    table = pd.concat(
        [simulated_tags(SLOW, 1975, 1500, rng), simulated_tags(FAST, 1998, 1500, rng)]
    )
    free = mse.change(SLOW, small_increment=mse.Estimate(3.5, 1, 10))
    growth = {
        "early": mse.change(free, period=(1970, 1980)),
        "late": mse.change(free, period=(1995, 2002)),
    }
    tags = lobster.Tags.read(table, observation_sd=1.48)
    found = mse.fit(mse.change(fixed(**{"male.growth": growth}, log_r0=16), tags=tags, cpue=None))
    assert found.estimates["value"].tolist() == pytest.approx([2.5, 4.5], rel=0.03)


def test_the_length_likelihood_is_multinomial_by_class_with_pooled_tails():
    chances = potted_in_the_last_years(fixed(), 2)
    counts = np.random.default_rng(1).poisson(2000 * chances)
    settings = {"class_weights": (1, 0.3, 2), "share_weight": 4, "tails": {"male": (41, 69)}}
    lengths = mse.change(
        lobster.LengthSamples.read(length_table(counts), weight=7), multinomial=True, **settings
    )
    matches = mse.fit(mse.change(fixed(), lengths=lengths)).matches

    def within(values, group):
        values = values[:, group] / values[:, group].sum(axis=1, keepdims=True)
        pooled = np.c_[values[:, :6].sum(axis=1), values[:, 6:19], values[:, 19:].sum(axis=1)]
        return values if group else pooled

    sizes = sum(
        -7 * w * (within(counts, g) * np.log(within(chances, g) + 1e-12)).sum()
        for g, w in enumerate((1, 0.3, 2))
    )
    shares = counts.sum(axis=2) / counts.sum(axis=(1, 2))[:, None]
    assert matches["lengths"].cost[0] == pytest.approx(sizes, rel=1e-6)
    assert matches["share of males"].cost[0] == pytest.approx(
        -28 * (shares * np.log(chances.sum(axis=2))).sum(), rel=1e-6
    )


@pytest.mark.parametrize("multinomial", [True, False])
def test_a_market_sample_is_compared_with_legal_lobsters_only(multinomial):
    landed = potted_in_the_last_years(fixed(), 2) * (np.array([[54], [60], [60]]) < SIZES)
    landed[0, 2] = 0  # berried in AW

    def largest_residual(source):
        lengths = lobster.LengthSamples.read(length_table(landed, source=source), weight=100)
        found = mse.fit(mse.change(fixed(), lengths=mse.change(lengths, multinomial=multinomial)))
        return found.residuals("lengths")["residual"].abs().max()

    assert largest_residual("Market sampling") < 0.01  # in standard deviations
    assert largest_residual("pots") > 1


def test_francis_weights_recover_the_number_of_independent_animals():
    rng, chances = np.random.default_rng(3), potted_in_the_last_years(fixed(), 48)
    # Each of 300 independent lobsters is counted ten times, at five stations.
    tables = [
        length_table(
            [10 * rng.multinomial(300, each.ravel()).reshape(3, -1) for each in chances],
            source=f"station {station}",
        )
        for station in range(5)
    ]
    lengths = lobster.LengthSamples.read(pd.concat(tables), weight=3000)
    found = mse.reweight(
        mse.change(fixed(), lengths=mse.change(lengths, multinomial=True)), ["lengths"]
    ).assessment.lengths
    animals = 1 / (1 / (300 * chances.sum(axis=2))).mean(axis=0)
    assert 3000 * np.array(found.class_weights) == pytest.approx(animals, rel=0.25)
    assert 3000 * found.share_weight == pytest.approx(300, rel=0.25)
    normal = mse.change(fixed(), lengths=mse.change(lengths, weight=10))
    by_mean, by_bins = (
        mse.reweight(normal, ["lengths"], compositions=c).assessment.lengths.weight
        for c in ("francis", "residuals")
    )
    assert by_mean != pytest.approx(by_bins, rel=0.05)


def test_each_cpue_series_has_its_own_q_and_is_read_by_name():
    whole = fixed().cpue
    early, late = whole.only(whole.years < 1990), whole.only(whole.years >= 1990)
    one = known(fixed(cpue={"early": early, "late": late})).past
    scaled = known(fixed(cpue={"early": mse.change(early, values=7 * early.values), "late": late}))
    assert scaled.past.series["early"] == pytest.approx(7 * one.series["early"])
    assert (scaled.past.series["cpue"] == one.series["late"]).all()
    results = mse.run(study(NSSRule(1.2, index="late"), scaled))
    assert (wide(results, "cpue") == wide(results, "late")).all()
    with pytest.raises(mse.InputError, match="'biomass' is taken"):
        fixed(cpue={"biomass": early})


def test_msy_is_the_peak_of_the_oracles_equilibrium_yields():
    model = known(fixed(with_msy=True, natural_mortality=0.08))
    oracle, rates = ModernLobsterOracle(model), np.linspace(0.1, 0.7, 61)
    last = np.array([model.past.series[f"exploitation_rate_{s}"][-1] for s in ("aw", "ss")])
    state = {name: values.repeat(len(rates), axis=0) for name, values in oracle.state.items()}
    oracle.other, oracle.rates = np.zeros(2), last / last.max() * rates
    for _ in range(100):
        year = oracle.year(state, 2002, state["r0"], np.zeros(2))
    peak, levels = year["catch"].argmax(), model.past.references
    assert 0 < peak < len(rates) - 1
    assert levels["msy"][0] == pytest.approx(year["catch"][peak], rel=0.003)
    assert levels["bmsy"][0] == pytest.approx(year["biomass"][peak], rel=0.05)


def test_a_reference_level_can_be_the_biomass_at_a_target_cpue():
    past = known(fixed()).past
    doubled = known(fixed(reference_cpue=2 * past.series["cpue"][-1, 0])).past
    assert doubled.references["reference"] == pytest.approx(2 * past.series["biomass"][-1])


def test_the_rate_on_protected_lobsters_is_the_part_that_ignores_size_limits():
    assessment = cra4.assessment(deviations=mse.Deviations(1990, 1990, values=[0]), log_r0=16)
    series, catches = assessment.operating_model().past.series, assessment.catches
    nsl = (catches.illegal_reported + catches.illegal_unreported + catches.customary)[-1, 0]
    sl = (catches.commercial + catches.recreational - catches.illegal_reported)[-1, 0]
    legal, rate = series["biomass"][-1, 0], series["protected_rate_aw"][-1, 0]
    assert series["exploitation_rate_aw"][-1, 0] == pytest.approx(sl / legal + rate)  # Eq 8-11
    assert 0 < rate < nsl / legal


def test_bmin_can_be_taken_on_recruited_biomass():
    model = quick_model()
    risk = mse.statistics.risk("minimum", series="recruited_biomass")
    results = mse.run(study(ConstantCatch(700), model, statistics=[risk]))
    lowest = model.past.series["recruited_biomass"].min(axis=0)[:30, None]
    assert (
        0
        < results.summary()["risk"].item()
        == pytest.approx((wide(results, "recruited_biomass") < lowest).mean())
    )
    assert "lowest recruited biomass" in repr(results)


def test_the_2004_model_says_when_its_past_is_measured_at_other_size_limits():
    def past(**changes):
        return cra4.assessment(**changes).operating_model().past

    usual, today = past(), past(todays_regulations=True)
    assert any("up to 1991 is measured at other size limits" in note for note in usual.notes)
    assert not any("other size limits" in note for note in today.notes)
    assert (today.series["biomass"][-10:] == usual.series["biomass"][-10:]).all()
    assert (today.series["catch"] == usual.series["catch"]).all()
    assert today.series["biomass"][0] < usual.series["biomass"][0]


@pytest.mark.long
def test_the_2015_cra5_best_fit_is_recovered_from_its_starting_values(outside):
    best = mse.fit(cra5_2015.assessment(outside / "cra5_2015"))
    assert best.converged
    assert [
        r for r in cra5_2015.compare_best_fit(best, outside / "cra5_2015") if not r.passes
    ] == []
    costs = best.data_sets["cost"][["lengths", "share of males", "tags"]]
    assert costs.tolist() == pytest.approx([2597, 1535, 7738], abs=2)


@pytest.mark.long
def test_cra2_goes_from_files_to_a_report_with_three_cpue_series(outside, tmp_path):
    indices = mse.read_table(outside / "cra2_2024" / "indices.csv")
    series = {
        name: mse.Index.read(indices[indices["series"] == name], "cpue", cv="cv", process_error=0.1)
        for name in ("fsu", "celr", "logbook")
    }
    assessment = lobster.modern(
        catches=lobster.Catches.read(outside / "cra2_2024" / "catch.csv"),
        size_limits=cra5.STOCK.size_limits,
        cpue=series,
    )
    best = mse.fit(assessment)
    assert best.converged
    assert best.data_sets["values"][list(series)].tolist() == [21, 59, 64]
    with warnings.catch_warnings(action="ignore", category=mse.ResultWarning):
        model = mse.condition(assessment, uncertainty="normal", draws=100)
        results = mse.run(study(NSSRule(1.0, index="logbook"), model))
    assert "borrowed from the 2015 CRA 5" in results.report(tmp_path).read_text("utf-8")
