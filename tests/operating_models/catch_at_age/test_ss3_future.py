"""An import's future is its run's forecast. The stocks are simulated, but for the last tests'."""

import re
import shutil
import warnings

import numpy as np
import pandas as pd
import pytest

import mse
from harvest_rules import ConstantF, NoFishing
from operating_models import catch_at_age as ca
from tests import plain_finfish as plain
from tests.simulated_ss3 import LAST, Run
from tests.support import study

LANDINGS = {name: tonnes[-1] for name, tonnes in plain.LANDINGS.items()}
STEADY = mse.LognormalRecruitment(0)


def projected(model, rule, years):
    scenario = study(rule, model, years=years, replicates=1, recruitment=STEADY)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return mse.run(scenario, workers=1).trajectories()


def imported(run, folder, **settings):
    return ca.read_ss3(run.write(folder), "none", limit_applies_to="landings", **settings)


FUTURES = {
    "a regime that ends": ([{"multiplier": 0.5}, {"multiplier": 0.5}, {}], {}),
    "a regime that lasts": ([{"multiplier": 0.6}] * 2, {"multiplier": 0.6}),
    "M that rises for a year": ([{"mortality": (0.5, 0.6)}, {}], {}),
    "M that goes on rising": (
        [{"mortality": (m, 0.3)} for m in (0.27, 0.3, 0.33)],
        {"mortality": (0.33, 0.3)},
    ),
    "mean recruitment": ([{"recruits": 700.0}] * 3, {"recruits": 700.0}),
}


@pytest.mark.filterwarnings("ignore:.*however low SSB falls")
@pytest.mark.parametrize(("forecast", "after"), FUTURES.values(), ids=FUTURES)
def test_the_future_follows_the_forecast_and_then_its_last_year(tmp_path, forecast, after):
    model = imported(Run(forecast=forecast), tmp_path)
    assert max(model.forecast_errors.values()) < 1e-4
    longer = Run(forecast=[*forecast, *[after] * 4])
    expected = [year for era, year in longer.years.values() if era == "FORE"]
    found = projected(model, lambda _: LANDINGS, len(expected))
    assert found["biomass"].tolist() == pytest.approx([y.spawners for y in expected], rel=1e-4)
    assert found["recruitment"].tolist() == pytest.approx([y.recruits for y in expected], rel=1e-4)


def test_a_cycle_goes_on_in_step_after_the_forecast(tmp_path):
    logs = np.array([0.3, -0.1, -0.2, 0.1, 0.05])
    factors = np.exp(logs[(np.arange(LAST + 1, LAST + 10) - plain.YEARS[0]) % 5])
    run = Run(forecast=[{"multiplier": factor} for factor in factors[:2]])
    run.more_parameters = {f"RecrDev_Cycle_{n}": float(log) for n, log in enumerate(logs, 1)}
    found = projected(imported(run, tmp_path), NoFishing(), 9)
    on_curve = [run.stock.expected(ssb) for ssb in found["biomass"]]
    assert (found["recruitment"] / on_curve).tolist() == pytest.approx(factors, rel=1e-4)


def test_recruits_that_ignore_ssb_are_warned_of_and_can_be_declined(tmp_path):
    run = Run(forecast=[{"recruits": 700.0}] * 3)
    with pytest.warns(mse.ResultWarning, match="averages 700.*however low SSB falls"):
        model = imported(run, tmp_path)
    found = projected(mse.change(model, future_recruits="curve"), NoFishing(), 1)
    assert found["recruitment"][0] == pytest.approx(run.stock.expected(found["biomass"][0]), 1e-4)


def test_a_regime_is_no_part_of_the_deviation_that_is_carried_on(tmp_path):
    run = Run(forecast=[{"multiplier": 0.5}])
    run.regimes = dict.fromkeys(plain.YEARS[-4:], 0.5)
    model = imported(run, tmp_path)
    deviation, sd, rho = plain.DEVIATIONS[-1] - np.log(0.5), 0.4, 0.3
    bias = -(sd**2) / 2
    expected = run.years[LAST + 1][1].recruits * np.exp(bias + rho * (deviation - bias))
    recruits = mse.run(study(NoFishing(), model, years=1, replicates=4000)).series("rule")
    assert np.median(recruits["recruitment"]) == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize(("years", "factor"), [(1, 1), (4, 1.8)])
def test_without_a_forecast_only_a_regime_that_has_lasted_goes_on(tmp_path, years, factor):
    run = Run(forecast=())
    run.regimes = dict.fromkeys(plain.YEARS[-years:], 1.8)
    with pytest.warns(mse.ResultWarning, match="no forecast to say whether it lasts"):
        found = projected(imported(run, tmp_path), NoFishing(), 1)
    expected = factor * run.stock.expected(found["biomass"][0])
    assert found["recruitment"][0] == pytest.approx(expected, rel=1e-4)


def test_a_forecast_that_is_not_repeated_is_warned_of(tmp_path):
    run = Run(forecast=[{"mortality": (0.4, 0.4)}, {}, {}])
    run.rates[LAST + 1] = run.stock.mortality  # so that the report hides the year's higher M
    with pytest.warns(mse.ResultWarning, match="forecast gave spawning biomass up to 1[0-9]%"):
        imported(run, tmp_path)


def test_alpha_and_beta_give_the_same_curve_as_steepness(tmp_path):
    run = Run()
    alpha = 4 * 0.7 / 0.3 * 1000 / run.stock.unfished.spawners  # the slope at the origin
    run.function, run.more_parameters = 10, {"SR_BH_ln(alpha)": float(np.log(alpha))}
    model = imported(run, tmp_path)
    assert model.future.population.curve.steepness == pytest.approx(0.7, rel=1e-5)


def test_a_bycatch_fleet_goes_on_in_a_closure(tmp_path):
    run = Run()
    run.bycatch = ("net",)
    found = projected(imported(run, tmp_path), NoFishing(), 3)
    stock, f = plain.Plain(), run.years[LAST + 1][1].seasons[0].f["net"]
    stock.history()
    years = [stock.year(f=[[0, 0, f], [0, 0, 0]]) for _ in range(3)]
    caught = [year.seasons[0].dead("net") for year in years]
    assert found["catch_net"].tolist() == pytest.approx(caught, rel=1e-4)
    assert not found["catch"].any()


def printed(folder):
    """DERIVED_QUANTITIES, read without the package."""
    path = next(folder.glob("Report.sso*"))
    text = "\n".join(pd.read_csv(path, sep="\0", header=None, quoting=3, encoding="latin-1")[0])
    rows = re.findall(r"(?m)^ ?((?:SSB|annF|Dead_Catch|F|Recr)_\w+) +([\d.e+-]+) ", text)
    return {label: float(value) for label, value in reversed(rows)}


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::mse.ResultWarning")
def test_every_real_forecast_is_repeated_or_its_flaw_is_named(outside):
    folders = [*outside.glob("ss3/*/"), *outside.glob("ss3_options/*/")]
    models = {each.name: ca.read_ss3(each, "none") for each in folders if each.is_dir()}
    assert len(models) == 32
    assert not models.pop("mcmc_in_place").forecast_errors
    assert "The cause is in the run" in " ".join(models.pop("chilean_hake_mcmc").warnings)
    assert {
        n: m.forecast_errors for n, m in models.items() if max(m.forecast_errors.values()) > 0.01
    } == {}


@pytest.mark.filterwarnings("ignore::mse.ResultWarning")
@pytest.mark.parametrize("name", ["bycatch", "discards", "platoons", "alpha_beta"])
def test_real_runs_at_their_own_fmsy_settle_at_their_own_bmsy(outside, name):
    """These have each of the measures of F that is not ours."""
    folder = outside / "ss3_options" / name
    model = ca.read_ss3(folder, "none", reference_points="official", future_recruits="curve")
    theirs, ours = printed(folder), ca.reference_points(model).iloc[0]
    labels = {"bmsy": "SSB_MSY", "fmsy": "annF_MSY", "msy": "Dead_Catch_MSY", "fspr": "annF_SPR"}
    assert {n: ours[n] for n in labels} == {n: theirs[label] for n, label in labels.items()}
    found = projected(model, ConstantF(ours["fmsy"]), 120)
    assert found["fishing_mortality"].tolist() == pytest.approx([ours["fmsy"]] * 120, rel=1e-6)
    assert found["biomass"].iloc[-1] == pytest.approx(ours["bmsy"], rel=0.01)
    on_our_scale = mse.change(model, f_scale="ours")
    steady = ca.equilibrium(on_our_scale, ca.reference_points(on_our_scale)["fmsy"][0])
    assert steady["spawners"][0] == pytest.approx(ours["bmsy"], rel=1e-3)


def test_a_real_proxy_is_warned_of_unless_it_is_taken(outside):
    folder = outside / "ss3_options" / "platoons"
    with pytest.warns(mse.ResultWarning, match="proxies, at an SPR target.*'official'"):
        model = ca.read_ss3(folder, "none")
    assert re.search(r"ours is 1\.\d+ times that, and its Fmsy of", " ".join(model.notes))
    official = mse.change(model, reference_points="official", levels={"blim": 9000})
    assert not official.warnings
    assert official.references["blim"] == 9000
    changed = ca.reference_points(mse.change(official, natural_mortality=0.13)).iloc[0]
    assert changed["spr_msy"] == pytest.approx(official.references["spr_msy"][0], rel=1e-4)
    assert changed["fmsy"] > 1.1 * official.references["fmsy"][0]


def test_a_run_without_benchmarks_has_no_official_points(tmp_path):
    with pytest.raises(mse.InputError, match="Set Benchmarks to 1"):
        imported(Run(), tmp_path, reference_points="official")


@pytest.mark.filterwarnings("ignore::mse.ResultWarning")
def test_official_points_follow_a_change_without_a_jump_or_a_level_of_zero(outside):
    model = ca.read_ss3(outside / "ss3/simple_small", reference_points="official", draws=50)
    same = mse.change(model, steepness=float(model.future.population.curve.steepness[0]))
    pd.testing.assert_frame_equal(*map(ca.reference_points, (same, model)), rtol=1e-4)
    proxy = ca.read_ss3(outside / "ss3_options/platoons", "none", reference_points="official")
    weak = mse.change(proxy, steepness=0.3)
    assert "proxy for MSY leaves no stock" in " ".join(weak.warnings)
    ours = mse.change(weak, reference_points="ours").references["bmsy"]
    assert weak.references["bmsy"] == pytest.approx(ours, rel=1e-4)


@pytest.mark.filterwarnings("ignore::mse.ResultWarning")
def test_a_real_bycatch_f_is_found_without_the_forecast_report(outside, tmp_path):
    shutil.copy(outside / "ss3_options/bycatch/Report.sso.gz", tmp_path)
    model = ca.read_ss3(tmp_path, "none", limit_applies_to="landings")
    assert projected(model, lambda _: 2199.6, 1)["discards_SMP_BYC"][0] == pytest.approx(295, abs=1)
