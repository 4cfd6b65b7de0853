"""An impossible stock, or an answer that a bound decides, never comes without a warning."""

from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pytest

import mse
from harvest_rules import ConstantCatch
from mse import yields
from mse.fitting.assessment import Objective
from mse.fitting.checks import check_stock
from operating_models import qr
from scenarios import DATA, simulated_finfish
from tests.simulated import lenmod_truth
from tests.simulated_schaefer import fishery
from tests.support import MODELS, Pond, quick_model, study

pytestmark = pytest.mark.filterwarnings("ignore::mse.ResultWarning")


def impossible(words=""):
    return pytest.warns(mse.ResultWarning, match=f"stock is impossible.*{words}")


@dataclass(frozen=True)
class Altered:
    """The pond, with one series set to `value` in 1995. An estimate of it is pulled to `seen`."""

    series: str
    value: object
    seen: float = 0.0
    meaning: str = "At the start of the year"

    def matches(self):
        return {"seen": mse.Match(np.nan_to_num(50 * (mse.lanes_of(self.value) - self.seen) ** 2))}

    def operating_model(self):
        past, value = Pond().past, mse.lanes_of(self.value)
        series = {name: rows * np.ones(len(value)) for name, rows in past.series.items()}
        series[self.series][4] = value
        return SimpleNamespace(past=replace(past, series=series, biomass_meaning=self.meaning))


@pytest.mark.parametrize(
    ("series", "value", "words"),
    [
        ("exploitation_rate", 1.1, "above 1 in 1995, and reaches 1.10"),
        ("biomass", -5.0, "biomass is -5 in 1995"),
        ("biomass", np.inf, "biomass is inf"),
        ("recruitment", np.nan, "recruitment is nan"),
    ],
)
def test_each_kind_is_named_even_with_nothing_estimated(series, value, words):
    with impossible(words):
        mse.fit(Altered(series, value))


@pytest.mark.parametrize(("rate", "serious", "mild"), [(0.99, 0, 0), (1.5, 0, 1), (2.1, 1, 0)])
def test_a_rate_over_average_biomass_may_pass_one(rate, serious, mild):
    health = mse.fit(Altered("exploitation_rate", rate, meaning="Averaged over the year")).health
    assert (len(health.serious), len(health.mild)) == (serious, mild)


@pytest.mark.parametrize("uncertainty", ["none", "normal", "mcmc"])
def test_conditioning_warns_and_again_from_the_cache(tmp_path, monkeypatch, uncertainty):
    monkeypatch.setenv("MSE_CACHE_DIR", str(tmp_path))
    assessment = Altered("exploitation_rate", mse.Estimate(0.5, 0, 9), seen=4.7)
    for _ in range(2):
        with impossible():
            mse.condition(assessment, uncertainty=uncertainty, draws=40, workers=1)
        monkeypatch.delattr("mse.fitting.conditioning.fit_quietly", raising=False)


def test_draws_are_judged_for_themselves():
    fit = mse.fit(Altered("exploitation_rate", mse.Estimate(0.5, 0, 9), seen=0.98))
    assert not fit.health.serious
    with impossible("of 160 draws"):
        mse.sample(fit, draws=40, warmup=40, workers=1)
    with pytest.warns(mse.ResultWarning, match="impossible stock: harder"):
        mse.sensitivity(fit, {"harder": {"seen": 3}, "softer": {"seen": 0.2}}, workers=1)


def qr_without_numbers():
    table = mse.read_table(DATA / "northern_zone.csv")[["year", "catch_t", "effort_potlifts"]]
    stock = qr.Stock(weights=[0.6 + 0.2 * age for age in range(20)], creep=0.03, creep_until=2000)
    return qr.Assessment(stock=stock, logbook=qr.Logbook.read(table), recruitment_sd=0.4)


def tiny_lenmod():
    return mse.change(lenmod_truth(np.random.default_rng(1))[1], log_settlement=11.0)


def finfish_landed_too_heavy():
    base = simulated_finfish.assessment(samples={}, surveys={}, log_recruits=6.0)
    fleets = {
        name: replace(each, selectivity=1.0, weight=50.0) for name, each in base.fleets.items()
    }
    return replace(base, fleets=fleets, deviations=mse.Deviations(1990, 1990, values=[0]))


@pytest.mark.parametrize("assessment", [qr_without_numbers, tiny_lenmod, finfish_landed_too_heavy])
def test_our_models_warn_at_the_fit_and_in_every_run(assessment):
    with impossible("exploitation rate"):
        model = mse.fit(assessment()).operating_model()
    assert "impossible" in " ".join(mse.run(study(ConstantCatch(1), model, replicates=2)).warnings)


@pytest.mark.parametrize("kind", MODELS)
def test_the_bundled_stocks_are_possible(kind):
    model = quick_model(kind)
    assert not check_stock(Objective(model.assessment), model.draws).serious
    assert ("average" in model.past.biomass_meaning) == (kind in ("qr", "lenmod"))


def test_negative_numbers_are_impossible(monkeypatch):
    model = SimpleNamespace(past=Pond().past, numbers=np.array([[5.0], [-1.0]]))
    monkeypatch.setattr(Altered, "operating_model", lambda _: model)
    with impossible("numbers are negative"):
        mse.fit(Altered("biomass", 1.0))


def test_a_refit_that_ends_at_a_bound_is_named():
    trials = {"narrow": {"growth_rate": mse.Estimate(0.2, 0.1, 0.28)}}
    with pytest.warns(mse.ResultWarning, match=r"end at a bound: narrow \(growth_rate\)"):
        mse.sensitivity(mse.fit(fishery()), trials, workers=1)


def test_a_search_that_ends_at_a_bound_warns():
    for tonnes in ((10.0, 50.0), range(10, 51)):
        with pytest.warns(mse.ResultWarning, match="tonnes is at the end of its range"):
            mse.search(
                study(ConstantCatch(1), Pond()),
                ConstantCatch,
                {"tonnes": tonnes},
                "catch",
                generations=8,
            )


def test_a_target_that_is_met_from_the_start_of_the_range_warns():
    scenario = study(ConstantCatch(1), Pond())
    with pytest.warns(mse.ResultWarning, match="tonnes is at the end of its range"):
        mse.tune(scenario, ConstantCatch, "tonnes", (10, 900), statistic="shortfall", target=0)


@pytest.mark.parametrize(("most", "is_at_edge"), [(25, False), (35, True)])
def test_a_winner_at_the_edge_of_its_grid_has_a_footnote(most, is_at_edge):
    scenario = study(mse.grid(ConstantCatch, tonnes=[10, 20, 30]), Pond())
    assert (
        "edge of the grid" in str(mse.optimise(scenario, "catch", at_most={"catch": most}))
    ) == is_at_edge


def test_a_cay_that_the_cap_sets_is_the_cap_and_says_so():
    run = yields.LongRun(resting=0, settling=0, counted=5, replicates=4, threshold=0.01)
    with pytest.warns(mse.ResultWarning, match="cap sets CAY"):
        assert yields.cay(Pond(), run).level == pytest.approx(0.5)  # the pond's cap


@dataclass(frozen=True)
class Steady:
    """Deviations without a prior, measured with an sd of 1, which all come out within 0.1 of 0."""

    deviations: object = mse.Deviations(1991, 2000)

    def matches(self):
        seen = 0.1 * (-1) ** np.arange(10)[:, None]
        return {"seen": mse.Match(((self.deviations.values - seen) ** 2).sum(axis=0) / 2)}

    def operating_model(self):
        raise NotImplementedError


def test_a_smoothed_sd_at_its_floor_is_a_finding():
    assert "sd is at its lower bound" in " ".join(mse.fit(Steady()).health.mild)
