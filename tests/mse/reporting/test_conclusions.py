"""What the report says and draws, on a made-up stock whose figures are known."""

import itertools
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.text import Text

import mse
from harvest_rules import ConstantCatch, CPUEMultiplier, NoFishing, TrueExploitationRate
from mse import statistics
from mse.plots import selection
from mse.reporting import tables
from mse.reporting.conclusions import Conclusions
from mse.storage.study import StatisticRecord
from mse.summaries import choosing, wording
from tests.support import Pond, study

STEADY = {"recruitment": mse.LognormalRecruitment(0)}
RULES = {"closed": NoFishing(), **{f"{t} t": ConstantCatch(t) for t in (300, 400, 600)}}


def test_it_says_which_rules_pass_and_what_each_gives_up():
    poor = mse.Case(Pond(), robustness=True, recruitment=mse.LognormalRecruitment(0, scale=0.7))
    models = {"usual": Pond(), "poor": poor}
    results = mse.run(mse.Scenario(models, RULES, 4, 5, at_most={"shortfall": 0.1}, **STEADY))
    found = Conclusions(results)
    assert found.on_standards() == [
        "A rule passes if the share of years when the limit cannot be caught is at most 10%. "
        "Of the 4 rules, 3 pass: “closed”, “300 t” and “400 t”. 1 fails: “600 t”.",
        "Under “poor”, “400 t” fails.",
    ]
    assert found.findings()[1] == (
        "Of those that do not fail, “400 t” has the best mean catch, at 400 t."
    )
    assert found.sacrifices()["300 t"].startswith("mean catch is 300 t, against 400 t for “400 t”")
    assert found.sacrifices()["400 t"] == "nothing that these futures can show."
    assert results.choose()["passes"].tolist() == [True, True, True, False]


def test_noise_is_never_given_as_none():
    results = mse.run(study(RULES, Pond(), **STEADY))
    errors = tables.largest_errors(results, results.summary(errors=True))
    assert errors["risk"] == errors["catch"] == ""


def test_it_names_the_nearest_when_none_passes():
    found = Conclusions(mse.run(study(RULES, Pond(), at_least={"catch": 550}, **STEADY)))
    assert found.on_standards()[0].endswith("The nearest is “600 t”, with mean catch at 500 t.")


def test_it_groups_the_rules_that_cannot_be_told_apart():
    rules = {name: ConstantCatch(400 if name == "d" else 300) for name in "abcd"}
    sentence = Conclusions(mse.run(study(rules, Pond()))).on_noise()[0]
    assert sentence.endswith("cannot be told apart in any way: “a”, “b” and “c”.")


def test_standards_are_checked_before_the_run():
    with pytest.raises(mse.InputError, match="Did you mean 'risk'"):
        study(RULES, Pond(), at_most={"risks": 0.05})
    with pytest.warns(mse.ResultWarning, match=r"For 5%, write 0\.05"):
        mse.run(study(RULES, Pond(), at_most={"risk": 5}))


def test_chances_are_percentages_that_never_round_to_certainty():
    record = StatisticRecord.of(statistics.risk("unfished", 0.2))
    assert record.label == "Chance of being below 20% of unfished biomass"
    written = [wording.number(value, record, 3) for value in (0, 1e-5, 0.0286, 0.99999, 1)]
    assert written == ["0.0%", "<0.1%", "2.9%", ">99.9%", "100.0%"]


def test_a_closed_fishery_sets_no_scale():
    results = mse.run(study(RULES, Pond(), **STEADY))
    shades = selection.shades(results, results.summary().set_index("rule"))["catch"]
    assert shades.tolist() == pytest.approx([np.nan, 0, 0.5, 1], nan_ok=True)
    assert mse.plots.trade_off(results).axes[0].get_xlim()[0] > 250
    assert mse.plots.distributions(results).axes[0].get_xlim()[0] > 250


def test_no_two_distribution_panels_are_alike():
    labels = [a.get_xlabel() for a in mse.plots.distributions(mse.run(study(RULES, Pond()))).axes]
    assert labels[:2] == ["Mean catch (t)", "Yearly change in catch"]


def test_the_names_of_points_that_coincide_do_not_collide():
    rules = {f"a long name for rule {n}": ConstantCatch(300 + 100 * (n > 9)) for n in range(12)}
    figure = mse.plots.trade_off(mse.run(study(rules, Pond())))
    figure.draw_without_rendering()
    boxes = [Text.get_window_extent(label) for label in figure.axes[0].texts]
    assert len(boxes) == 12
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_projections_show_the_levels_that_the_statistics_use():
    chosen = [statistics.risk("unfished", 0.3), statistics.below_limit(450)]
    panel = mse.plots.projections(mse.run(study(RULES, Pond(), statistics=chosen))).axes[0]
    levels = {line.get_label(): line.get_ydata()[0] for line in panel.lines[:2]}
    assert levels == {"30% of unfished biomass": 600, "the limit of 450": 450}


def test_shapes_are_kept_with_the_results(tmp_path):
    rules = {"line": CPUEMultiplier(200), "benchmark": TrueExploitationRate(0.1)}
    mse.run(study(rules, Pond()), output=tmp_path)
    line, benchmark = (record.shape for record in mse.load(tmp_path).study.rules.values())
    assert line["limits"] == pytest.approx(np.linspace(0, 200 * line["highest"], 121), abs=1e-3)
    assert benchmark is None


def test_other_scripts_reach_the_browser_as_text(recwarn):
    rules = {"禁漁区": ConstantCatch(300), "नियम\x07": ConstantCatch(400)}
    picture = ElementTree.fromstring(mse.plots.trade_off(mse.run(study(rules, Pond()))).svg())
    assert {"禁漁区", "नियम"} <= {text.strip() for text in picture.itertext()}
    assert not recwarn


@given(st.lists(st.tuples(*[st.sampled_from([-np.inf, 0.0, 1.0, 2.0])] * 2), min_size=1))
def test_the_quick_frontier_is_the_slow_one(pairs):
    scores = np.array(pairs)
    assert (choosing.on_frontier(scores) == ~choosing.dominated(scores, scores)).all()
