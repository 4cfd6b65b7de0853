"""Each ready-made rule says what it does, and no two read the same."""

import dataclasses
import re

import pytest

import harvest_rules as hr
import mse
from operating_models import catch_at_age as ca

CATCH, KNOWN = hr.ConstantCatch(500), hr.ShortcutAssessment()
LBSPR = hr.LBSPR(100, 1.5, 66, 70)
STOCK = ca.Stock(
    ages=(1, 3),
    natural_mortality=0.2,
    weight=[1, 2, 3],
    maturity=[0, 1, 1],
    steepness=0.8,
    recruitment_sd=0.3,
)
SAM = object.__new__(ca.StateSpaceAssessment)  # its words need no data
EXAMPLES = [
    CATCH,
    KNOWN,
    LBSPR,
    hr.AgeStructuredRefit(ca.Refit(STOCK, ca.Logistic(2, 1))),
    hr.ByRegion({"north": CATCH}),
    hr.CHRRule(harvest_rate=300),
    hr.CPUEBands({0.5: 150, 0.8: 250}),
    hr.CPUEMultiplier(500),
    hr.CarryOverGate(CATCH, {"biomass": 900}, {"cpue": 1.0}, {"F": 0.3}),
    hr.CatchSchedule({2030: 500, 2035: 400}),
    hr.ChangeLimits(CATCH, maximum=0.15),
    hr.ConstantEffort(20),
    hr.ConstantF(0.2),
    hr.ExploitationRate(0.1),
    hr.FortyTen(KNOWN),
    hr.HockeyStick(0.1, 0.5, 1.5),
    hr.ICESAdviceRule(KNOWN, trigger=1500, blim=1000),
    hr.IncreaseGate(CATCH, 0.6),
    hr.IndexSlope(),
    hr.IndexTarget(1.2),
    hr.LearntShortcut(),
    hr.NSSRule({2002: 1.0, 2012: 1.4}),
    hr.NoFishing(),
    hr.PlateauSlope(0.5, 1, 2, 400, 3),
    hr.PlateauStep(0.5, 1, 2, 400, 0.5, 0.1),
    hr.ProductionModelRule(),
    hr.ProductionRefit(),
    hr.RBRule(),
    hr.RFBRule(first_capture=30, asymptotic_length=80),
    hr.SAMRefit(SAM),
    hr.SPRRule(LBSPR),
    hr.SPiCTRefit(safeguard=0.3),
    hr.SPiCTRule(),
    hr.StatusRule(KNOWN, closing=0.1, full_at=0.4),
    hr.TriggerRule(2001),
    hr.TrueExploitationRate(0.1),
    hr.TwoOverThree(),
    hr.WithAllowance(CATCH, 20),
    hr.WithCombinedIndex(CATCH, {"cpue": 2, "survey": 1}, base_years=(2000, 2010)),
    hr.WithSizeLimit(CATCH, 54, 60),
]
OTHER_VALUES = {
    "rule": [hr.NoFishing()],
    "rules": [{"south": CATCH}],
    "estimator": [hr.ProductionRefit()],
    "model": [ca.Refit(STOCK, ca.Logistic(2, 1), index_sd=0.3), ca.Refit(STOCK, ca.Logistic(1, 1))],
    "relative_to": ["bmsy", "tonnes"],
    "cut_on": ["catch"],
    "below_blim": ["slope", "quarter", "at_least_quarter"],
    "intermediate_year": ["tac"],
    "priors": [{"logn": None}],
    "while_above": [{"cpue": 0.7}],
    "lowest_in": [(1990, 2000)],
    "base_years": [(2001, 2010)],
    "length_ratio": [lambda history: 1.0],
    "needs_buffer": [lambda history: True],
}


def other_values(name, value):
    if name in OTHER_VALUES:
        return OTHER_VALUES[name]
    if isinstance(value, bool):
        return [not value]
    if isinstance(value, str):
        return ["other"]
    if isinstance(value, dict):
        return [{key: 1.01 * each for key, each in value.items()}]
    return [value + 1, value * 0.99] if value else [0.07, 2, 41, 1995]


def test_every_exported_rule_has_an_example():
    classes = {name for name in hr.__all__ if isinstance(getattr(hr, name), type)}
    assert {type(each).__name__ for each in EXAMPLES} == classes - {"Status"}
    assert len({each.in_words() for each in EXAMPLES}) == len(EXAMPLES)


@pytest.mark.parametrize("rule", EXAMPLES, ids=lambda rule: type(rule).__name__)
def test_every_setting_shows(rule):
    seen = [rule.in_words()]
    skipped = {"assessment", "cap_from_tac"}  # data, and a setting that does nothing alone
    assert re.fullmatch(r"[A-Z][^{}_]*\.", seen[0])
    for name in {field.name for field in dataclasses.fields(rule)} - skipped:
        before = len(seen)
        for value in other_values(name, getattr(rule, name)):
            try:
                seen.append(dataclasses.replace(rule, **{name: value}).in_words())
            except mse.InputError:
                continue
        assert len(seen) > before, f"No other value of {name} was tried."
    assert not [words for words in seen if seen.count(words) > 1]


@pytest.mark.parametrize("kind", [hr.RBRule, hr.TwoOverThree])
def test_a_cap_says_what_it_is_taken_from(kind):
    assert "last TAC" not in kind(from_catch=True).in_words()
    assert "last TAC" in kind(from_catch=True, cap_from_tac=True).in_words()


def test_sam_shows_its_assessments_main_settings(outside):
    assessment = ca.read_sam(outside / "sam/cod")
    assert hr.SAMRefit(assessment).in_words().endswith("Fbar is over ages [2, 4].")


def test_a_wrapped_rule_reads_in_order():
    rule = hr.ChangeLimits(hr.CPUEMultiplier(1500, average_of=3), maximum=0.15, floor=100)
    assert rule.in_words() == (
        "The TAC is 1,500 t times the mean of the last 3 values of CPUE. The TAC changes by at "
        "most 15% at a review. Whatever else, the TAC is never below 100 t."
    )


def test_rebuilding_is_not_promised_without_a_forecast():
    rule = hr.ICESAdviceRule(hr.SAMRefit(SAM), trigger=1500, blim=1000, use_forecast=False)
    assert "Below Blim (1,000 t) the TAC is zero. SAM is refitted at every" in rule.in_words()
