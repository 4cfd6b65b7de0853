import numpy as np
import pytest
from scipy import optimize, stats

import mse
from harvest_rules import TrueExploitationRate
from operating_models import age_structured
from scenarios import chatham_roughy
from tests.support import study, wide


def steady(**changes):
    """The Chatham Rise stock with average recruitment in every year."""
    mean = mse.Deviations(1910, 1994, values=np.zeros(85))
    return chatham_roughy.assessment(**{"b0": 430_000, "deviations": mean, **changes})


def long_run(f, **changes):
    rule, model = (
        TrueExploitationRate(1 - np.exp(-f)),
        steady(future_overrun=0, **changes).operating_model(),
    )
    results = mse.run(
        study(rule, model, years=1000, replicates=1, recruitment=mse.LognormalRecruitment(0))
    )
    return results.trajectories().iloc[-1]


def test_without_fishing_the_stock_returns_to_b0():
    assert steady().operating_model().past.series["biomass"][0, 0] == pytest.approx(430_000)
    assert long_run(0, male__natural_mortality=0.06)["biomass"] == pytest.approx(430_000, rel=1e-6)


def test_the_virgin_stocks_turnover_is_that_of_table_18():
    tables = chatham_roughy.STOCK.by_age
    recruiting = (tables.entering * tables.tonnes).sum() / tables.unfished_biomass[0]
    assert 100 * recruiting == pytest.approx(3.77, rel=0.02)


def test_the_four_biomasses_of_a_year():
    last = {name: rows[-1, 0] for name, rows in steady().operating_model().past.series.items()}
    assert last["prefishing_biomass"] == pytest.approx(last["start_biomass"] * np.exp(-0.045))
    assert last["biomass"] == pytest.approx(last["prefishing_biomass"] - 15_400 / 2)
    assert last["end_biomass"] == pytest.approx(last["prefishing_biomass"] - 15_400)


def test_reference_points_agree_with_long_projections():
    points = age_structured.reference_points(chatham_roughy.STOCK)
    less, best, more = (long_run(points.f_msy * scale) for scale in (0.95, 1, 1.05))
    assert (best["catch"] / 430_000, best["depletion"]) == pytest.approx(
        (points.msy, points.b_msy), rel=1e-3
    )
    assert less["catch"] < best["catch"] > more["catch"]
    low, high, first = (
        long_run(f, steepness=1)["catch"]
        for f in (points.f_zero_one - 1e-4, points.f_zero_one + 1e-4, 2e-4)
    )
    assert (high - low) / first == pytest.approx(0.1, rel=0.01)


def test_the_likelihoods_take_the_best_q():
    assessment = steady()
    past, matches = assessment.operating_model().past, assessment.matches()
    survey, lengths = assessment.surveys["survey"], assessment.mean_lengths["survey_length"]
    biomass, length = (
        past.series[name][survey.years - 1978, 0] for name in ("biomass", "mean_length")
    )

    def lognormal(q):
        density = stats.lognorm(survey.sd, scale=q * biomass * np.exp(-(survey.sd**2) / 2))
        return -density.logpdf(survey.values).sum() - np.log(survey.values).sum()

    def normal(q):
        return -stats.norm(q * length, 0.007 * q * length).logpdf(lengths.values).sum()

    for name, cost in (("survey", lognormal), ("survey_length", normal)):
        best = optimize.minimize_scalar(cost, bounds=(0.1, 3), options={"xatol": 1e-10}).fun
        assert matches[name].cost[0] == pytest.approx(best - 4.5 * np.log(2 * np.pi))


def reduce(vectors=1500, **changes):
    return age_structured.stock_reduction(chatham_roughy.assessment(3, **changes), vectors=vectors)


@pytest.mark.parametrize(
    "bounds", [(400_000, 420_000), (50_000, 90_000), (800_000, 900_000), (1, 2e7)]
)
def test_the_grid_finds_the_posterior_from_anywhere(bounds):
    usual, weights = reduce().weights, reduce(b0=mse.Estimate(bounds[0], *bounds)).weights
    assert max(weights.iloc[[0, -1]]) < 0.01 * weights.max()
    assert weights @ weights.index == pytest.approx(usual @ usual.index, rel=0.005)


def test_every_sampled_run_took_the_whole_catch():
    past = reduce().operating_model().past
    assert (past.series["catch"][1:] == chatham_roughy.assessment().catches.removals[:, None]).all()


def test_what_may_be_wrong_is_a_warning():
    with pytest.warns(mse.ResultWarning, match="effective sample size.*too low"):
        reduce(vectors=50)
    flat = mse.Index.read({"year": [1984, 1994], "i": 1}, "i", cv=0.2)
    with pytest.warns(mse.ResultWarning, match="no upper bound"):
        reduce(surveys={"survey": flat}, vectors=400)


def test_another_stock_with_several_indices_can_be_fitted_by_the_shared_code():
    young = age_structured.Sex(
        recruitment_age=3,
        recruitment_width=1,
        asymptotic_length=60,
        growth_rate=0.3,
        age_at_zero_length=0,
    )
    stock = mse.change(
        chatham_roughy.STOCK,
        male=young,
        female=young,
        natural_mortality=0.2,
        plus_group=12,
        recruitment_sd=0.1,
    )
    catches = age_structured.Catches.read(
        {"year": range(2000, 2015), "catch": np.linspace(1400, 500, 15)}, unit="t"
    )
    truth = (
        age_structured.Assessment(stock=stock, catches=catches, b0=9000)
        .operating_model()
        .past.series["biomass"][:, 0]
    )
    table = {
        "year": range(1999, 2015),
        "trawl": truth / 7,
        "acoustic": np.where(np.arange(16) % 3, np.nan, truth),
    }
    surveys = {name: mse.Index.read(table, name, cv=0.1) for name in ("trawl", "acoustic")}
    assessment = age_structured.Assessment(stock=stock, catches=catches, surveys=surveys)
    model = age_structured.stock_reduction(assessment, vectors=2000).operating_model()
    assert model.past.references["unfished"].mean() == pytest.approx(9000, rel=0.05)
    assert mse.fit(assessment).estimates.loc["b0", "value"] == pytest.approx(9000, rel=0.05)
    assert np.isfinite(
        wide(mse.run(study(lambda h: h.latest("acoustic") / 10, model)), "tac")
    ).all()


def test_bad_data_say_what_is_wrong():
    with pytest.raises(mse.InputError, match=r"No B0 up to .* can supply"):
        reduce(b0=mse.Estimate(1000, 1000, 2000), vectors=50)
    with pytest.raises(mse.InputError, match="1970, which is outside the catch history"):
        reduce(surveys={"old": mse.Index.read({"year": [1970], "i": 1}, "i", cv=0.2)})
    for value in (0, -5):
        with pytest.raises(mse.InputError, match=r"row 2, column 'i'.*not above zero"):
            mse.Index.read({"year": [1984, 1985], "i": [1, value]}, "i", cv=0.2)
    with pytest.raises(mse.InputError, match="plus_group"):
        reduce(plus_group=40)


def test_a_users_deviations_are_kept_and_its_own_follow_recruitment_sd(tmp_path):
    given = mse.Deviations(1980, 1990, sd=0.3)
    assessment = chatham_roughy.assessment(deviations=given)
    assert mse.change(assessment, recruitment_sd=0.5).deviations == given
    assert "sd of the given deviations, 0.3" in " ".join(assessment.operating_model().past.notes)
    mse.save_model(reduce().operating_model(), tmp_path / "model.npz")
    own = mse.load_model(tmp_path / "model.npz").assessment
    assert mse.change(mse.change(own, recruitment_sd=0.7), recruitment_sd=0.5).deviations.sd == 0.5
    assert mse.change(own, deviations__first_year=1950).deviations.first_year == 1950
    without_sd = mse.change(own, deviations=mse.Deviations(1950, 1990))
    assert without_sd.deviations == mse.Deviations(1950, 1990, sd=1.1)
    assert mse.change(without_sd, recruitment_sd=0.5).deviations == mse.Deviations(1950, 1990, 0.5)


def test_stock_reduction_draws_from_the_prior_of_a_users_deviations():
    model = reduce(deviations=mse.Deviations(1980, 1990, sd=0.3, limit=0.45)).operating_model()
    unseen = model.draws[:, 1:]  # these fish have not yet recruited
    assert unseen.shape[1] == 11
    assert unseen.std() == pytest.approx(stats.truncnorm(-1.5, 1.5, scale=0.3).std(), rel=0.03)


def test_stock_reduction_has_a_health_check():
    assert "The health check found nothing." in reduce().operating_model().past.notes
    assert "cap binds" in " ".join(reduce(max_exploitation=0.25).operating_model().past.notes)
    zigzag = {"year": range(1984, 1994), "i": np.linspace(9, 2, 10) * np.tile([1, 2], 5)}
    surveys = {"survey": mse.Index.read(zigzag, "i", cv=0.12)}
    past = reduce(surveys=surveys, recruitment_sd=0.2).operating_model().past
    assert "Residuals are wider" in " ".join(past.warnings)
