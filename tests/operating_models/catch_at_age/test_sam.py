"""SAM's likelihood and files, against an independent calculation and against SAM itself."""

import numpy as np
import pandas as pd
import pytest

import mse
from operating_models import catch_at_age
from operating_models.catch_at_age import DataSet, StateSpaceAssessment
from tests import simulated_sam
from tests.oracles.sam import Fleet, Model
from tests.simulated_sam import assessment_of, simulate, write_folder

SHORT = {"years": 6, "ages": 4}
OFFICIAL = {
    "sam/cod": "official",
    "sam/herring": "official",
    "ices_loop/cod": "rerun",
    "ices_loop/whiting": "rerun",
}


def decaying(rho, count):
    return rho ** abs(np.subtract.outer(np.arange(count), np.arange(count)))


def compare(stock, settings, values, **changes):
    """With every parameter fixed, so that only the likelihood is tested."""
    usual = {"log_sd_f": -1.5, "log_sd_recruitment": -0.7, "log_sd_survival": -1.8}
    values = {**usual, "atanh_f_correlation": np.arctanh(0.6), **values}
    assessment = StateSpaceAssessment(**stock.biology, **settings)
    found = mse.fit(
        mse.change(assessment, **{name: values[name] for name in assessment.parameters})
    )
    biology = dict(zip(("natural", "weight", "maturity"), stock.biology.values(), strict=True))
    given = {
        "f_state": [0, 1, 2, 2],
        "f_covariance": np.exp(-3) * decaying(0.6, 3),
        "numbers_sd": np.exp([-0.7, -1.8, -1.8, -1.8]),
    }
    model = Model(stock.f.index, stock.f.columns, **biology, **given | changes)
    states = np.log(found.states["value"].to_numpy()).reshape(len(stock.f), -1)
    cost, mode = model.marginal(states)
    assert found.cost == pytest.approx(cost, abs=1e-3)
    assert states == pytest.approx(mode, abs=1e-5)


def test_gaps_correlations_weights_powers_and_multipliers():
    stock = simulate(**SHORT)
    stock.catch.iloc[2, 1], stock.winter.iloc[1, 1], stock.winter.iloc[3] = 0, np.nan, -1
    weights = stock.autumn * 0 + [2.0, 0.5]
    variances = (stock.catch * np.nan).fillna({4: 0.04})
    winter = DataSet(
        stock.winter,
        timing=0.125,
        catchability_groups=[0, 1, 1],
        power_groups=[0, None, None],
        sd_groups="both",
        correlation="ar",
        correlation_groups=[0, 1],
    )
    autumn = DataSet(stock.autumn, timing=0.75, sd_groups="both", weights=weights, plus_group=True)
    settings = {
        "catch": DataSet(stock.catch, correlation="unstructured", variances=variances),
        "surveys": {"winter": winter, "autumn": autumn},
        "catch_multipliers": {1991: [0, 0, None, 1], 1993: 0},
    }
    entries = {"1_2": 0.5, "1_3": -0.2, "2_3": 0.3, "1_4": 0.0, "2_4": 0.1, "3_4": 0.7}
    root = np.eye(4)
    root[np.tril_indices(4, -1)] = list(entries.values())
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    values = {f"correlation_catch_ages_{ages}": value for ages, value in entries.items()}
    values |= {"log_q_winter_age_1": -6.5, "log_q_winter_ages_2_3": -4.6, "log_q_autumn": -4.0}
    values |= {"log_power_winter_age_1": np.log(1.2), "log_sd_both": -1.2, "log_sd_catch": -1.6}
    values |= {"log_distance_winter_age_1": 0.0, "log_distance_winter_age_2": np.log(2)}
    values |= {"log_catch_multiplier_1991_age_1": 0.3, "log_catch_multiplier_1991_age_4": -0.2}
    between = np.array([[1, 0.5, 0.125], [0.5, 1, 0.25], [0.125, 0.25, 1]])
    multipliers = {1991: np.exp([0.3, 0.3, 0, -0.2]), 1993: np.exp(0.3)}
    catch_sd, log_q = [*np.exp([-1.6] * 3), 0.2], np.array([-6.5, -4.6, -4.6])
    fleets = [
        Fleet(
            stock.catch,
            catch_sd,
            "catch at age",
            correlation=root @ root.T,
            multipliers=multipliers,
        ),
        Fleet(stock.winter, np.exp(-1.2), "numbers", 0.125, log_q, np.array([1.2, 1, 1]), between),
        Fleet(
            stock.autumn, np.exp(-1.2) / np.sqrt([2, 0.5]), "numbers", 0.75, -4.0, plus_group=True
        ),
    ]
    compare(stock, settings, values, fleets=fleets)


@pytest.mark.parametrize(
    ("measures", "recruitment", "youngest", "f_correlation"),
    [
        ("ssb", "ricker", 2, "equal"),
        ("biomass", "beverton_holt", 0, "independent"),
        ("total_numbers", "beverton_holt", 1, "ar"),
        ("catch", "random_walk", 1, "ar"),
        ("fishable_biomass", "random_walk", 1, "ar"),
    ],
)
def test_biomass_indices_curves_and_unfished_ages(measures, recruitment, youngest, f_correlation):
    stock = simulate(**SHORT, youngest=youngest)
    timing = 0.4 if measures in ("biomass", "total_numbers") else None
    index = DataSet(stock.eggs, measures=measures, timing=timing)
    caught = stock.catch.iloc[:, 1:]
    settings = {
        "catch": caught,
        "surveys": {
            "winter": DataSet(stock.winter, timing=0.125, catchability_groups=0),
            "eggs": index,
        },
        "f_groups": [None, 0, 1, 2],
        "f_correlation": f_correlation,
        "recruitment_model": recruitment,
        "plus_group": measures != "ssb",
        "f_before_spawning": 0.3,
        "m_before_spawning": 0.6,
    }
    values = {"log_q_winter": -4.6, "log_q_eggs": 1.0, "log_sd_winter": -1.2, "log_sd_eggs": -1.0}
    values |= {"log_sd_catch": -1.6, "log_recruitment_a": 1.0, "log_recruitment_b": -10.5}
    curves = {
        "ricker": lambda ssb: np.e * ssb * np.exp(-np.exp(-10.5) * ssb),
        "beverton_holt": lambda ssb: np.e * ssb / (1 + np.exp(-10.5) * ssb),
    }
    correlations = {
        "ar": decaying(0.6, 3),
        "equal": 0.6 + 0.4 * np.eye(3),
        "independent": np.eye(3),
    }
    fleets = [
        Fleet(caught, np.exp(-1.6), "catch at age"),
        Fleet(stock.winter, np.exp(-1.2), "numbers", 0.125, -4.6),
        Fleet(stock.eggs.to_frame(), np.exp(-1.0), measures, timing or 0, 1.0),
    ]
    compare(
        stock,
        settings,
        values,
        fleets=fleets,
        f_state=[-1, 0, 1, 2],
        f_covariance=np.exp(-3) * correlations[f_correlation],
        curve=curves.get(recruitment),
        plus_group=measures != "ssb",
        f_before=0.3,
        m_before=0.6,
    )


@pytest.mark.parametrize(("folder", "source"), OFFICIAL.items())
def test_it_matches_sam_from_default_starting_values(outside, folder, source):
    found = mse.fit(catch_at_age.read_sam(outside / folder))
    parameters = pd.read_csv(outside / folder / f"{source}_parameters.csv")
    summary = pd.read_csv(outside / folder / f"{source}_summary.csv", index_col="year")
    history = found.history()
    assert found.converged
    assert found.cost == pytest.approx(parameters["value"][0], abs=0.01)
    assert found.estimates["se"].to_numpy() == pytest.approx(parameters["sd"][1:], rel=0.02)
    for ours, theirs in (("biomass", "ssb"), ("fishing_mortality", "fbar"), ("recruitment", "R")):
        assert history[ours].to_numpy() == pytest.approx(summary[theirs], rel=0.001)
        assert history[f"{ours}_se"].to_numpy() == pytest.approx(
            summary[f"sd_log{theirs}"], rel=0.02
        )


@pytest.mark.long
def test_simulated_stocks_are_recovered_with_honest_errors_and_residuals():
    scores, residuals = [], []
    for seed in range(20):
        stock = simulate(40, 4 + seed % 5, seed)
        found = mse.fit(assessment_of(stock))
        assert found.converged
        history = found.history()
        scores += (np.log(history["biomass"] / stock.ssb) / history["biomass_se"]).tolist()
        residuals += found.residuals("winter")["residual"].tolist()
    assert 0.85 < np.sqrt(np.mean(np.square(scores))) < 1.15
    assert np.std(residuals) == pytest.approx(1, abs=0.05)


def test_a_folder_is_the_same_assessment_as_its_tables(tmp_path):
    stock = simulate(15)
    plain = catch_at_age.read_sam(write_folder(tmp_path, stock))
    assert "SAM's defaults" in str(plain)
    assert mse.fit(plain).cost == pytest.approx(mse.fit(assessment_of(stock)).cost, abs=1e-6)
    configuration = {
        "maxAgePlusGroup": "1 0 1 0",
        "keyLogFsta": "0 1 2 2 2\n" + "-1 -1 -1 -1 -1\n" * 3,
        "corFlag": "1",
        "keyLogFpar": "-1 -1 -1 -1 -1\n0 1 1 1 -1\n2 3 4 -1 -1\n5 -1 -1 -1 -1",
        "keyVarObs": "0 0 1 1 1\n2 2 2 2 -1\n2 2 2 -1 -1\n3 -1 -1 -1 -1",
        "obsCorStruct": '"ID" "AR" "ID" "ID"',
        "keyCorObs": "NA NA NA NA\n0 0 1 -1\nNA NA -1 -1\n-1 -1 -1 -1",
        "noScaledYears": "2",
        "keyScaledYears": "1995 1996",
        "keyParScaledYA": "0 0 0 0 0\n0 0 0 0 0",
        "fbarRange": "2 3",
        "keyBiomassTreat": "-1 -1 -1 5",
        "fixVarToWeight": "0 0 1 0",
        "fracMixN": "0 0 0 0 0",
        "keyMatureMean": "NA NA NA NA NA",
    }
    variances = stock.autumn * 0 + 0.07
    folder = write_folder(tmp_path, stock, configuration, with_eggs=True)
    read = catch_at_age.read_sam(folder, weights={"autumn": variances})
    winter = {"catchability_groups": [0, 1, 1, 1], "correlation_groups": [0, 0, 1]}
    autumn = {"catchability_groups": [0, 1, 2], "variances": variances, "plus_group": True}
    built = assessment_of(
        stock,
        catch=DataSet(stock.catch, sd_groups={1: 0, 2: 0, 3: 1, 4: 1, 5: 1}),
        surveys={
            "winter": DataSet(stock.winter, timing=0.125, correlation="ar", **winter),
            "autumn": DataSet(stock.autumn, timing=0.75, **autumn),
            "eggs": DataSet(stock.eggs, measures="biomass", timing=0),
        },
        f_groups=[0, 1, 2, 2, 2],
        f_correlation="equal",
        catch_multipliers={1995: 0, 1996: 0},
        f_ages=(2, 3),
    )
    ours, theirs = (mse.fit(each).history() for each in (read, built))
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-3)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("corFlag", "3"),
        ("stockRecruitmentModelCode", "61"),
        ("obsLikelihoodFlag", '"LN" "ALN" "LN"'),
        ("fracMixF", "0.1"),
        ("fracMixObs", "0 0.5 0"),
        ("predVarObsLink", "0 0 0 0 0\n-1 -1 -1 -1 NA\n-1 -1 -1 NA NA"),
        ("keyXtraSd", "1 1995 2 0"),
        ("stockWeightModel", "1"),
        ("logNMeanAssumption", "1 1"),
        ("initState", "1"),
        ("seasonTimes", "0 0.5 1"),
        ("keyLogFsta", "0 1 2 3 3\n4 5 6 7 -1\n-1 -1 -1 -1 -1"),
        ("keyVarObs", "0 0 0 0 0"),
        ("maxAge", "4"),
        ("keyBiomassTreat", "-1 0 -1"),
        ("corflag", "0"),
        ("newOption", "2"),
        ("keyNewOption", "0 0 0"),
    ],
)
def test_a_setting_that_cannot_be_followed_is_refused_by_name(tmp_path, key, value):
    with pytest.raises(mse.InputError, match=rf"\${key} "):
        catch_at_age.read_sam(write_folder(tmp_path, simulate(**SHORT | {"ages": 5}), {key: value}))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"f_groups": [0, 1, 2]}, "f_groups has 3 labels, but the ages 1-4 need 4"),
        ({"f_groups": [None, 0, 1, 1]}, "ages 1 have catches, but no F"),
        ({"f_ages": (3, 7)}, "the ages are 1-4"),
        ({"catch_multipliers": [1980]}, "the catch has no values then"),
        ({"maturity": [0, 50, 100, 100]}, "Write 50% as 0.5"),
        ({"natural_mortality": mse.Estimate(0.2, 0.1, 0.3)}, "cannot be estimated"),
        ({"surveys": {}}, "needs a survey"),
        ({"surveys": {"eggs": DataSet(simulate(**SHORT).winter)}}, "needs a timing"),
    ],
)
def test_mistakes_are_named(settings, message):
    with pytest.raises(mse.InputError, match=message):
        assessment_of(simulate(**SHORT), **settings)


def test_the_diagnostics_take_it():
    stock = simulate(20)
    found = mse.fit(assessment_of(stock))
    peeled = mse.retrospective(found, 2, workers=1).fits[2008]
    by_hand = simulate(20)
    for name in ("catch", "winter", "autumn"):
        setattr(by_hand, name, getattr(stock, name).iloc[:-2])
    assert peeled.cost == pytest.approx(mse.fit(assessment_of(by_hand)).cost, abs=1e-6)
    assert mse.jitter(found, 3, workers=1).table["cost_above_base"].abs().max() < 1e-5
    value, error, _ = found.estimates.loc["parameters.log_q_winter_age_1"]
    profile = mse.profile(found, "log_q_winter_age_1", [value + error / 2], workers=1)
    assert profile.table["total"].iloc[0] - found.cost == pytest.approx(1 / 8, rel=0.1)
    trials = {"no correlation": {"f_correlation": "independent"}}
    assert mse.sensitivity(found, trials, workers=1).table["cost"].diff().iloc[1] > 0
    sd = found.estimates.loc["parameters.log_sd_winter"]
    assert abs(sd["value"] - np.log(simulated_sam.SURVEY_SD)) < 3 * sd["se"]


def test_a_year_of_zeros_is_not_taken_for_a_closure_in_silence():
    stock = simulate(**SHORT)
    stock.catch.loc[1992] = 0
    with pytest.warns(mse.ResultWarning, match="zero at every age in 1992"):
        assessment_of(stock)


def test_a_survey_from_before_the_catch_is_named_if_it_lacks_the_oldest_age():
    stock = simulate(12)
    with pytest.warns(mse.ResultWarning, match="start the surveys in 1994"):
        assessment_of(stock, catch=stock.catch.loc[1994:])


def test_a_stock_whose_size_is_held_by_a_bound_is_warned_of():
    bounded = {"log_q_winter_age_1": mse.Estimate(-7, -9, -6)}  # the truth is log(0.01)
    with pytest.warns(mse.ResultWarning, match="ran away until parameters.log_q_winter_age_1"):
        mse.fit(assessment_of(simulate(12), parameters=bounded))
