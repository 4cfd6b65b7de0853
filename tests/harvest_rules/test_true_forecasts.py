"""Forecasts beyond the advice year, and the F at an SPR, against what the stock then does."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

import mse
from harvest_rules import (
    AgeStructuredRefit,
    ByRegion,
    ConstantF,
    FortyTen,
    ICESAdviceRule,
    ShortcutAssessment,
)
from operating_models import catch_at_age as ca
from tests.support import MODELS, history, quick_model, study, wide

pytestmark = pytest.mark.long
PERFECT = ShortcutAssessment(sd=0)
EXACT = {"implementation": mse.Implementation(overrun=0), "replicates": 3}
STEADY = {**EXACT, "recruitment": mse.LognormalRecruitment(0)}


@dataclass(frozen=True)
class Recording:
    """Keeps one of a rule's steps in the trajectories, in the year that it was for."""

    rule: object
    step: str

    def __call__(self, history):
        decision = self.rule(history)
        return replace(
            decision, estimates={"x": decision.steps[self.step], "for_year": history.year}
        )


def recorded(rule, step, model, **settings):
    results = mse.run(study(Recording(rule, step), model, **settings), workers=1)
    assert not [warning for warning in results.warnings if warning.startswith("Rule")]
    return wide(results, "estimated_x"), results


LOOKS_AHEAD = ICESAdviceRule(PERFECT, f=0.2, trigger=1e-6, blim=1e-6), "biomass a year later"


@pytest.mark.parametrize("kind", MODELS)
def test_with_steady_recruitment_the_forecast_comes_true(kind):
    later, results = recorded(*LOOKS_AHEAD, quick_model(kind), years=4, **STEADY)
    assert later[:, :-1] == pytest.approx(wide(results, "biomass")[:, 1:], rel=1e-5)


@pytest.mark.parametrize("kind", MODELS)
def test_the_forecast_does_not_see_recruitment_to_come(kind):
    steady, varied = (
        recorded(*LOOKS_AHEAD, quick_model(kind), years=1, **settings)[0]
        for settings in (STEADY, EXACT)
    )
    assert varied == pytest.approx(steady, rel=1e-9)


@pytest.mark.parametrize("kind", ["catch_at_age", "age_structured", "qr"])
@pytest.mark.parametrize("process", ["natural_mortality", "growth"])
def test_the_forecast_learns_of_a_change_only_from_its_data(kind, process):
    model = quick_model(kind)
    future = {process: {model.past.next_year + 1: 1.3}}
    usual, _ = recorded(*LOOKS_AHEAD, model, years=2, **STEADY)
    later, results = recorded(*LOOKS_AHEAD, model, years=5, future=future, **STEADY)
    assert later[:, :2] == pytest.approx(usual, rel=1e-6)
    assert later[:, 2:4] == pytest.approx(wide(results, "biomass")[:, 3:], rel=1e-5)


def test_the_ices_rule_brings_the_true_stock_to_blim():
    model = quick_model("catch_at_age")
    rule = ICESAdviceRule(PERFECT, f=1.5, trigger=2 * model.past.series["biomass"][-1].max())
    free = wide(mse.run(study(rule, model, years=2, **STEADY)), "biomass")
    blim = 1.02 * free[:, 1].max()
    f, results = recorded(replace(rule, blim=blim), "F", model, years=2, **STEADY)
    assert (f[:, 0] > 0).all()
    assert wide(results, "biomass")[:, 1] == pytest.approx(blim, rel=1e-5)


@pytest.mark.parametrize("kind", ["lobster", "qr", "lenmod"])
def test_fishing_at_an_sprs_f_leaves_that_share_of_eggs(kind):
    model, one = quick_model(kind), {**STEADY, "replicates": 1}
    f, _ = recorded(FortyTen(PERFECT, spr=0.7), "target F", model, years=1, **one)
    results = mse.run(study(ConstantF(f[0, 0]), model, years=80, **one), workers=1)
    assert wide(results, "egg_share")[0, -1] == pytest.approx(0.7, rel=1e-3)


@pytest.mark.parametrize("kind", ["catch_at_age", "age_structured"])
def test_fishing_at_an_sprs_f_leaves_that_share_of_ssb_per_recruit(kind):
    model, one = quick_model(kind), {**STEADY, "replicates": 1}
    f, _ = recorded(FortyTen(PERFECT, spr=0.45), "target F", model, years=1, **one)
    runs = [mse.run(study(ConstantF(each), model, years=400, **one)) for each in (f[0, 0], 0)]
    fished, unfished = ((wide(run, "biomass") / wide(run, "recruitment"))[0, -1] for run in runs)
    # Roughy's biomass has males in it too, and its SPR does not.
    assert fished / unfished == pytest.approx(0.45, rel=1e-4 if kind == "catch_at_age" else 0.02)


def test_each_region_has_its_own_forecasts():
    model = quick_model("qr")
    level = float(model.past.series["biomass"][-1].mean())
    rules = {
        "a": ICESAdviceRule(PERFECT, f=1, trigger=3 * level, blim=1.2 * level),
        "b": FortyTen(PERFECT, spr=0.5),
    }
    regions = mse.Regions({"a": model, "b": model})
    together = mse.run(study(ByRegion(rules), regions, years=3, **STEADY), workers=1)
    for name, rule in rules.items():
        alone = mse.run(study(rule, model, years=3, **STEADY), workers=1)
        assert wide(together, f"tac_{name}") == pytest.approx(wide(alone, "tac"), rel=1e-5)


def test_an_age_structured_refit_forecasts_a_stock_with_exact_data():
    """Simulated here with Baranov's equation, and steady recruitment on the curve."""
    ages = np.arange(1, 11)
    weight, mature, gear = ages**1.5 / 10, (ages >= 4) * 1.0, 1 / (1 + 19 ** ((3 - ages) / 2))

    def per_recruit(f):
        survival = np.exp(-0.25 - f * gear)
        return np.r_[1, np.cumprod(survival[:-1])] / np.r_[np.ones(9), 1 - survival[-1]]

    numbers, rows = 5000 * per_recruit(0), []
    unfished = numbers @ (weight * mature)
    for f in np.r_[np.linspace(0.02, 0.4, 20), np.full(10, 0.15), 0.5, 0.5]:
        total, ssb = 0.25 + f * gear, numbers @ (weight * mature)
        fishable = (numbers * -np.expm1(-total) / total * gear) @ weight
        rows.append((f * fishable, fishable, ssb))
        alive, share = numbers * np.exp(-total), ssb / unfished
        numbers = np.r_[5000 * 2.8 * share / (0.3 + 2.5 * share), alive[:-2], alive[-2:].sum()]
    catch, index, ssb = np.array(rows).T
    biology = {"natural_mortality": 0.25, "weight": weight, "maturity": mature}
    stock = ca.Stock(ages=(1, 10), curve=ca.BevertonHolt(0.7), recruitment_sd=0.4, **biology)
    refit = ca.Refit(stock, ca.Logistic(3, 2), index_sd=0.05, f_ages=(10, 10))
    status = AgeStructuredRefit(refit, use_ages=False)(history(catch[:-2], cpue=index[:-2]))
    found = status.biomass_at(0.5)[0], status.biomass_after(0.5)[0]
    assert found == pytest.approx(ssb[-2:], rel=0.005)
    left = 5000 * per_recruit(status.f_at_spr(0.4)[0]) @ (weight * mature)
    assert left / unfished == pytest.approx(0.4, rel=1e-3)
