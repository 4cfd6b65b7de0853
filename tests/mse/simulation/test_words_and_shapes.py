"""A user's own rules in words, and which shapes are drawn."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest

import harvest_rules as hr
import mse
from mse.plots.shapes import kept_shapes
from mse.running.rule_records import rule_record
from tests.support import Pond, study


def follow(history, gain=1.0):
    """Follow the
    `index`

    Args:
        gain: not for managers.
    """
    return 300 * gain * history.latest("cpue")


def build(tonnes):
    return lambda history: tonnes


@dataclass(frozen=True)
class Bare:
    tonnes: float = 300

    def __call__(self, history):
        return self.tonnes


class Faulty(Bare):
    """A fixed catch."""

    def in_words(self):
        raise KeyError("tonnes")


class Spoken(Bare):
    def in_words(self):
        return f"Take {self.tonnes} t."


class Halved(hr.ConstantCatch):
    """Half as much."""

    def __call__(self, history):
        return self.tonnes / 2


def test_a_later_paragraph_is_kept():
    def halved(history):
        """Take 300 t.

        Halve that if CPUE is low."""

    assert rule_record(halved).in_words == "Take 300 t. Halve that if CPUE is low."


def only(rules):
    return next(iter(rules.values()))


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        (follow, "Follow the index."),
        (partial(follow, gain=0.5), "Follow the index. Settings: gain = 0.5."),
        (
            only(mse.grid(mse.per_replicate(follow), gain=[2])),
            "Follow the index. Settings: gain = 2.",
        ),
        (hr.ByRegion({"north": follow}), "In north: Follow the index."),
        (
            only(mse.grid(hr.ChangeLimits(follow), maximum=[0.1])),
            "Follow the index. The TAC changes by at most 10% at a review.",
        ),
        (
            only(mse.grid(build, tonnes=[40])),
            "This Python function has no description. Settings: tonnes = 40.",
        ),
        (build, "The Python function build has no description."),
        (Bare(), "The Python class Bare has no description. Settings: tonnes = 300."),
        (Faulty(), "A fixed catch. Settings: tonnes = 300."),
        (Spoken(), "Take 300 t."),
        (Halved(80), "Half as much. Settings: tonnes = 80."),
    ],
)
def test_a_users_rule_in_words(rule, words):
    assert rule_record(rule).in_words == words


def against_early_years(history):
    cpue = history.index("cpue")
    return 500 * cpue[:, -1] / cpue[:, :5].mean(axis=1)


def remembers(history):
    tac = (history.recall("tac", 100) + follow(history)) / 2
    return mse.Decision(tac, memory={"tac": tac})


@pytest.mark.parametrize(
    ("rule", "reason"),
    [
        (against_early_years, "reference period"),
        (lambda h: against_early_years(h) + follow(h), "reference period"),
        (
            lambda h: follow(h) * h.latest("cpue") / h.index("cpue")[:, h.years == 1996][:, 0],
            "period",
        ),
        (lambda h: h.limits[:, 0] * h.latest("cpue"), "long ago"),
        (hr.IndexSlope(), "changes in the index"),
        (hr.ChangeLimits(hr.IndexSlope(), minimum=0.2), "changes in the index"),
        (remembers, "remembers"),
        (lambda h: h.catch[:, -3:].mean(axis=1) * h.latest("cpue"), "past catches"),
        (lambda h: follow(h) * np.exp(-h.standard_error("cpue")[-1]), "standard errors"),
        (lambda h: follow(h).mean(), "same data"),
    ],
)
def test_a_false_shape_is_declined(rule, reason):
    with pytest.raises(mse.InputError, match=reason):
        mse.plots.rule_shape(rule, (0.2, 2), tac=500)


def test_true_shapes_are_drawn_and_the_rest_named():
    rules = {
        "fixed": hr.ConstantCatch(300),
        "mean": hr.CPUEMultiplier(200, average_of=3),
        "slope": hr.IndexSlope(),
        "NSS": hr.NSSRule(1.0),
        "plan": hr.CatchSchedule({1990: 400, 2005: 100}),
    }
    figure = mse.plots.rule_shape(rules, (0.2, 2), tac=500)
    fixed, mean, _, _ = figure.axes[0].lines
    assert (fixed.get_ydata() == 300).all()
    assert mean.get_ydata() == pytest.approx(200 * mean.get_xdata())
    assert figure.get_supxlabel().splitlines() == [
        "'slope': not drawn, since it follows changes in the index, and not its level.",
        "'NSS': drawn for a steady index: a trend changes it; if the TAC has not changed lately.",
        "'plan': drawn for 2000 only.",
    ]


def test_a_run_keeps_words_and_reasons(tmp_path):
    mse.run(study({"early": against_early_years, "fixed": Faulty()}, Pond()), output=tmp_path)
    results = mse.load(tmp_path)
    assert results.study.rules["fixed"].in_words.startswith("A fixed catch.")
    (fixed,) = kept_shapes(results, ["early", "fixed"]).axes
    assert results.study.rules["early"].shape is None
    assert "reference period" in results.study.rules["early"].no_shape
    assert set(fixed.lines[0].get_ydata()) == {300}
