import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import mse
from harvest_rules import ConstantCatch, NoFishing, WithSizeLimit
from mse.fitting.assessment import Objective
from operating_models import lobster
from scenarios import cra4, cra5
from tests import simulated
from tests.oracles.base import growth_matrix
from tests.support import quick_model, study, wide

BINS = lobster.SizeBins(30, 2, 31)
STEADY = mse.LognormalRecruitment(0)


def plain(tonnes=0.0, sectors=(), **changes):
    """CRA 5 from 1993, with constant recruitment and catch, and no data."""
    table = {"year": range(1993, 2003), "commercial": tonnes, **dict(sectors)}
    catches = lobster.Catches.read(table, unit="t", autumn_share=0.5)
    base = lobster.Assessment(
        stock=cra5.STOCK,
        log_r0=14.05,
        deviations=mse.Deviations(1993, 1993, values=[0]),
        catches=catches,
    )
    return mse.change(base, **changes)


def past_of(assessment):
    return {name: rows[:, 0] for name, rows in assessment.operating_model().past.series.items()}


@given(st.floats(0.5, 6), st.floats(0.1, 0.9), st.floats(0.1, 1.5), st.floats(0.5, 3))
def test_growth_matrices_follow_the_papers_equations_and_conserve_lobsters(
    small, slowing, cv, shape
):
    growth = lobster.Growth(small, small * slowing, cv, shape)
    matrix = growth.matrix(BINS)[0]
    assert matrix.min() >= 0
    assert matrix.sum(axis=0) == pytest.approx(1, abs=1e-14)
    np.testing.assert_allclose(matrix.T, growth_matrix(growth, BINS), atol=1e-8)


def test_the_unfished_state_is_the_kernels_fixed_point():
    series = past_of(plain())
    assert series["depletion"] == pytest.approx(np.ones(10), abs=1e-9)
    assert series["egg_share"] == pytest.approx(np.ones(10), abs=1e-9)


def test_unfished_numbers_are_recruits_over_mortality():
    one_kilogram = {
        f"{sex}.weight_{part}": value
        for sex in ("male", "female")
        for part, value in (("scale", 1), ("power", 1e-12))
    }
    expected = np.exp(14.05) / (1 - np.exp(-0.127 / 2)) / 1000  # both sexes get half of R0 a season
    assert past_of(plain(**one_kilogram))["total_biomass"][0] == pytest.approx(expected)


def test_a_fished_start_stays_put_under_the_exploitation_that_made_it():
    start = past_of(plain(initial_exploitation=0.1))["biomass"][0]
    assert start < 0.5 * past_of(plain())["biomass"][0]
    model = plain(initial_exploitation=0.1).operating_model()
    by_season = 0.1 * np.array([model.history.rows[f"start_{s}"][0, 0] for s in ("aw", "ss")])
    table = {"year": range(1993, 2003), "commercial_t": by_season.sum()}
    catches = lobster.Catches.read(table, autumn_share=by_season[0] / by_season.sum())
    assert past_of(plain(initial_exploitation=0.1, catches=catches))["biomass"] == pytest.approx(
        start, rel=0.05
    )


def test_a_reserve_takes_its_share_of_the_stock_and_of_later_recruits():
    series = past_of(plain(reserve=lobster.Reserve(1999, 0.1)))
    assert series["total_biomass"] / series["total_biomass"][0] == pytest.approx(
        [1] * 6 + [0.9] * 4
    )
    assert series["depletion"] == pytest.approx(np.ones(10))


def test_surplus_production_equals_a_steady_catch():
    table = {"year": range(1993, 2300), "commercial_t": 200, "customary_t": 30}
    model = plain(catches=lobster.Catches.read(table, autumn_share=0.5)).operating_model()
    assert lobster.surplus_production(model)["median"].iloc[-1] == pytest.approx(230)


def test_handling_and_berried_protection():
    def eggs(**changes):
        return past_of(plain(300, **changes))["egg_share"][-1]

    assert eggs(berried_in=()) < eggs() < eggs(handling_mortality=0)


def test_size_limits_may_differ_by_season():
    closed_in_spring = {1990: lobster.SizeLimit(54, 60, male_ss=200, female_ss=200)}
    assert past_of(plain(100, size_limits=closed_in_spring))["catch"] == pytest.approx(
        np.full(10, 50)
    )


@pytest.mark.parametrize(("stock", "sl", "nsl"), [(cra4, 644, 70), (cra5, 447, 62)])
def test_future_catches_by_sector_are_the_published_ones(stock, sl, nsl):
    assessment = stock.assessment()
    fixed, _ = assessment.future.other_catches(assessment.catches)
    assert fixed.sum(axis=1) + np.array([stock.LIMIT_2003, 0]) == pytest.approx([sl, nsl], abs=0.5)


def test_other_sectors_can_follow_biomass():
    def others(sector):
        model = plain(
            300, {"recreational": 40}, **{"future.recreational": sector, "autumn_share": 0}
        ).operating_model()
        results = mse.run(study(NoFishing(), model, replicates=1, recruitment=STEADY))
        return wide(results, "total_catch")[0], wide(results, "biomass")[0] / model.past.series[
            "biomass"
        ][-1, 0]

    assert others(lobster.OtherCatch(tonnes=10, scale=2))[0] == pytest.approx(np.full(8, 20))
    following, biomass = others(lobster.OtherCatch(proportional=True))
    assert following == pytest.approx(40 * biomass, rel=0.06)
    assert following[-1] > 1.1 * 40


def test_a_shortfall_in_autumn_can_be_carried_into_spring():
    def first_year(carry_over):
        model = plain(
            400, initial_exploitation=0.7, autumn_share=1, carry_over=carry_over
        ).operating_model()
        biomass = wide(mse.run(study(NoFishing(), model, recruitment=STEADY)), "biomass")[0, 0]
        return (
            wide(mse.run(study(ConstantCatch(biomass), model, recruitment=STEADY)), "catch")[0, 0]
            / biomass
        )

    assert [first_year(False), first_year(True)] == pytest.approx([0.9, 1])


def test_a_rule_can_raise_the_size_limit():
    rules = {
        "same": WithSizeLimit(ConstantCatch(300), 54, 60),
        "larger": WithSizeLimit(ConstantCatch(300), 54, 70),
    }
    results = mse.run(study({**rules, "unset": ConstantCatch(300)}))
    eggs = {name: wide(results, "egg_share", rules=name) for name in results.rules}
    assert (eggs["same"] == eggs["unset"]).all()
    assert eggs["larger"][:, -1].mean() > eggs["same"][:, -1].mean()
    assert (
        wide(results, "biomass", rules="larger")[:, 0]
        == wide(results, "biomass", rules="same")[:, 0]
    ).all()


def test_lanes_may_differ_in_every_kind_of_parameter():
    objective = Objective(simulated.lobster_fishery(1)[0])
    rng = np.random.default_rng(0)
    values = objective.start + 0.02 * (objective.upper - objective.lower) * rng.random(
        (19, len(objective.start))
    )
    values[5] = values[2]
    assert objective(values) == pytest.approx([objective(row[None])[0] for row in values], rel=1e-9)


def test_yearly_cpue_is_catch_over_effort():
    past = quick_model().past
    assert past.indices["cpue"].values[-1] == pytest.approx(
        (436090 + 139129) / (436090 / 0.937 + 139129 / 1.737)
    )


def test_the_index_likelihood_is_lognormal_about_a_power_of_abundance():
    index = mse.Index.read(
        {"year": [1, 2], "i": [3, 5]}, "i", sd=0.3, process_error=0.4, weight=2, log_q=1, power=0.5
    )
    mean = np.e * np.sqrt([1, 4])
    density = stats.lognorm(0.25, scale=mean * np.exp(-(0.25**2) / 2)).logpdf([3, 5]).sum()
    constant = np.log(15 * 2 * np.pi)
    assert index.match(np.array([[1.0], [4.0]])).cost[0] == pytest.approx(-density - constant)


def test_a_settlement_index_leads_recruitment():
    index = mse.Index.read(
        {"year": range(1993, 2001), "i": 2 * np.exp(np.arange(2, 10) / 10)}, "i", sd=1e-4
    )
    fixed = mse.Deviations(1993, 2002, values=np.arange(10) / 10)
    assessment = plain(settlement=index, settlement_lag=2, deviations=fixed)
    assert abs(assessment.matches()["settlement"].table()["residual"]).max() < 1e-3
    results = mse.run(study(NoFishing(), assessment.operating_model()))
    recruits = wide(results, "recruitment") / (2 * np.exp(14.05))
    assert wide(results, "settlement")[:, :-2] == pytest.approx(2 * recruits[:, 2:])


def test_length_cells_are_weighted_by_number_days_and_catch():
    cells = pd.DataFrame(
        [
            (1995, "AW", 5, 1, 8, 30, "male", 27, 0),
            (1995, "AW", 6, 1, 1, 10, "mature_female", 2, 6),
        ],
        columns=["year", "season", "month", "area", "days", "catch", "sex", "31", "33"],
    )
    samples = lobster.LengthSamples.read_cells(cells)
    first, second = 3 * 2 * 0.75, 2 * 1 * 0.25
    assert samples.sample_weights == pytest.approx([first + second])
    assert samples.proportions[0] == pytest.approx(
        np.array([[first, 0], [0, 0], [second / 4, second * 3 / 4]]) / 5
    )


def test_the_length_likelihood_is_the_papers_weighted_normal():
    match = mse.change(simulated.lobster_fishery(1)[0], lengths__weight=3).matches()["lengths"]
    table = pd.DataFrame(match.table())
    assert table.groupby("sample")["predicted"].sum().to_numpy() == pytest.approx(1)
    squares = (table["observed"] + 0.1) * (table["predicted"] - table["observed"]) ** 2
    assert match.cost[0] == pytest.approx(9 * squares.sum() / 2)


def test_all_five_kinds_of_data_recover_the_truth():
    assessment, biomass = simulated.lobster_fishery(1)
    fit = mse.reweight(assessment, ["lengths"])
    assert fit.converged
    assert fit.history()["biomass"].to_numpy() == pytest.approx(biomass, rel=0.1)
    for name, (value, _) in simulated.LOBSTER_TRUTH.items():
        assert fit.estimates["value"].filter(like=f".{name}" if "male" in name else name).iloc[
            0
        ] == pytest.approx(value, rel=0.08), name
    assert len(mse.plots.fit_to_data(fit).axes) == len(mse.plots.residuals(fit).axes) == 8


def test_the_robust_tag_likelihood_shrugs_off_outliers():
    rng = np.random.default_rng(2)
    table = simulated.tags(cra5.STOCK, 2000, rng)
    table.loc[:59, "recapture_size"] += 25

    def increment(outlier_share):
        tags = lobster.Tags.read(table, outlier_share=outlier_share)
        assessment = plain(tags=tags, male__growth__small_increment=mse.Estimate(2.5, 1, 8))
        return mse.fit(assessment).estimates["value"].iloc[0]

    assert increment(0.05) == pytest.approx(1.89, abs=0.08)
    assert increment(0) > 2.3


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"year": [1990, 1992], "catch_t": 1}, "row 2, column 'year'.*follows a gap"),
        ({"year": [1990, 1990], "season": "AW", "catch_t": 1}, "occurs twice"),
        ({"year": [1990], "season": "AW", "catch_t": 1}, "lacks one of its two seasons"),
        ({"year": [1990], "season": "winter", "catch_t": 1}, "not one of aw, ss"),
        ({"year": [1990], "catch_t": -1}, "negative"),
        ({"year": [1990], "catch": 1}, "has no unit"),
        ({"year": [1990], "catch_t": 1, "recreation_t": 1}, "Did you mean 'recreational'"),
        (
            {"year": [1990], "catch_t": 1, "illegal_reported_t": 1, "illegal_t": 1},
            "no sector named 'illegal_t'",
        ),
    ],
)
def test_bad_catch_tables_are_refused(table, message):
    with pytest.raises(mse.InputError, match=message):
        lobster.Catches.read(table, autumn_share=0.5)


def test_the_2015_cra5_data_can_be_fitted_with_everything_free(outside):
    from benchmarks.cra5_2015 import assessment

    fit = mse.fit(assessment(outside / "cra5_2015"))
    assert fit.converged
    assert fit.data_sets["values"].to_dict().items() >= {"lengths": 60 * 93, "cpue": 72}.items()
    assert len(fit.assessment.tags.sex) + fit.assessment.tags.left_out == 7035
