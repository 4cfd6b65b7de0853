import numpy as np
import pandas as pd
import pytest

import mse
from harvest_rules import CHRRule, RBRule, RFBRule, TwoOverThree, target_harvest_rate
from tests.support import Pond, limit_of, study, wide

RISING, FALLING = [1, 1, 1, 1.1, 1.1], [1, 1, 1, 0.9, 0.7]


def test_rb_is_the_trend_times_the_safeguard_times_the_multiplier():
    assert limit_of(RBRule(trigger=0.5, multiplier=1), cpue=RISING) == pytest.approx([110])
    assert limit_of(RBRule(trigger=1.4, multiplier=1), cpue=FALLING) == pytest.approx([40])


def test_the_stability_clause_holds_only_above_the_trigger():
    assert limit_of(RBRule(trigger=0.7), cpue=FALLING) == pytest.approx([70])
    assert limit_of(RBRule(trigger=0.71), cpue=FALLING) == pytest.approx([40 * 0.7 / 0.71])
    assert limit_of(RBRule(trigger=0.5, multiplier=2), cpue=RISING) == pytest.approx([120])


def test_the_trend_can_skip_gaps_and_then_needs_five_values():
    rule, gap = RBRule(trigger=0.5, multiplier=1, skip_gaps=True), np.nan
    series = [[1, 1, gap, 1, 1.1, gap, 1.1], [gap, gap, gap, 1, 1, 2, 2]]
    assert limit_of(rule, cpue=series) == pytest.approx([110, 100])


def test_the_default_trigger_is_fixed_at_the_first_review():
    table = {"year": range(2000, 2005), "tac": 100, "cpue": FALLING}
    first = mse.advise(RBRule(), table, year=2005)
    assert first.memory == {"trigger": pytest.approx(1.4 * 0.7)}
    assert mse.advise(RBRule(), table, year=2005, memory={"trigger": 0.2}).steps["b"] == 1


def test_two_over_three_is_capped_and_buffered_every_third_year():
    assert limit_of(TwoOverThree(), cpue=[1, 1, 1, 2, 2]) == pytest.approx([120 * 0.8])
    assert limit_of(TwoOverThree(cap_last=True), cpue=[2, 2, 2, 1, 1]) == pytest.approx([80])
    steady = {
        "recruitment": mse.LognormalRecruitment(0),
        "observation": {"cpue": mse.Observation(0)},
    }
    limits = wide(mse.run(study(TwoOverThree(), Pond(), years=7, **steady)), "tac")
    assert limits[0] == pytest.approx([80, 80, 80, 64, 64, 64, 51.2])


def test_rfb_compares_mean_length_with_that_at_f_equal_to_m():
    table = {"year": range(2000, 2005), "tac": 100, "cpue": RISING}
    lengths = {"year": 2004, "length": [10, 20, 30, 40], "numbers": [50, 1, 2, 1]}
    rule = RFBRule(first_capture=20, asymptotic_length=68, trigger=0.5)
    advice = mse.advise(rule, table, year=2005, lengths=pd.DataFrame(lengths))
    assert advice.tac == pytest.approx(100 * 1.1 * 30 / 32 * 0.95)
    with pytest.raises(mse.MismatchError, match="same unit"):
        in_mm = mse.change(rule, first_capture=200, asymptotic_length=680)
        mse.advise(in_mm, table, year=2005, lengths=pd.DataFrame(lengths))


@pytest.fixture
def plaice(outside):
    folder = outside / "ices_plaice"
    catch, index = (pd.read_csv(folder / f"ple7e_{name}.csv") for name in ("catch", "idx"))
    table = catch.merge(index, how="outer").rename(columns={"advice": "tac"})
    return table[["year", "tac", "catch", "index"]], folder / "ple7e_length.csv"


def test_the_plaice_examples_of_rfb_and_rb(plaice):
    table, lengths = plaice
    rule = RFBRule(index="index", first_capture=260, reference_length=344.25)
    rfb = mse.advise(rule, table, year=2023, data_lag=2, lengths=lengths)
    working = [rfb.steps[name] for name in ("r", "mean length", "f", "b")]
    assert working == pytest.approx([0.73871806, 319.1974, 0.92722546, 1], rel=2e-7)
    assert (round(rfb.steps["before stability"]), rfb.tac) == (1134, pytest.approx(1219.4))
    rb = mse.advise(RBRule(index="index"), table, year=2023, data_lag=2)
    assert round(rb.steps["before stability"]) == 643


def test_the_plaice_example_of_chr(plaice):
    table, lengths = plaice
    fished = pd.read_csv(lengths).query("length >= 260")
    means = (fished["length"] * fished["numbers"]).groupby(fished["year"]).sum()
    means /= fished.groupby("year")["numbers"].sum()
    rate = target_harvest_rate(table["catch"], table["index"], table["year"].map(means) > 330)
    assert rate == pytest.approx(2212.27020813614)
    advice = mse.advise(CHRRule(index="index", harvest_rate=rate), table, year=2023, data_lag=2)
    assert (round(advice.steps["before stability"]), round(advice.tac)) == (1138, 1219)


def test_the_plaice_advice_for_2025_with_discards_that_survive(outside):
    data = pd.read_csv(outside / "ices_plaice" / "ple7e_WKBPLAICE.csv")
    rate = 0.66 * target_harvest_rate(data["landings"] + data["discards"] / 2, data["index"])
    assert rate == pytest.approx(1395.32308253007)
    rule = CHRRule(
        index="index",
        harvest_rate=rate,
        multiplier=1,
        average_of=2,
        trigger=3.7 * data.set_index("year")["index"][2007],
        discard_rate=0.2643168,
        discard_survival=0.5,
    )
    table = data[["year", "advice", "index"]].rename(columns={"advice": "tac"})
    assert mse.advise(rule, table, year=2025, data_lag=2).tac == pytest.approx(795.623467588535)


@pytest.mark.long
def test_a_published_evaluation_of_two_rules_is_reproduced(outside):
    from benchmarks.fischer2021 import study as rebuilt

    table = rebuilt(outside / "fischer2021")
    assert len(table) == 58
    assert abs(table["risk_Blim here"] - table["risk_Blim published"]).max() <= 0.05
