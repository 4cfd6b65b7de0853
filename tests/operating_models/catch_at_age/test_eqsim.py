import numpy as np
import pandas as pd
import pytest

import mse
from benchmarks import eqsim as published
from mse.yields.f_scan import Scan
from operating_models import catch_at_age as ca
from tests.simulated_imports import MATURITY, SELECTED, WEIGHT, F, by_age, simulated
from tests.support import quick_model

SMALL = {"replicates": 10, "years": 60, "kept_years": 4, "f_values": np.linspace(0, 0.8, 17)}


def beverton_holt(ssb):
    return 1200 * ssb / (300 + ssb)


def tables(recruit_sd=0.0, **changes):
    """Simulated data."""
    biology = {"natural_mortality": 0.2, "weight": WEIGHT, "maturity": MATURITY}
    biology |= {"f_before_spawning": 0.25, "m_before_spawning": 0.25, "curve": "beverton_holt"}
    numbers = by_age(simulated(beverton_holt, recruit_sd))
    return ca.read_tables(numbers, by_age(F), f_ages=(3, 5), **biology | changes)


@pytest.fixture(scope="module")
def steady():
    return tables()


def equilibrium(f):
    """Catch and SSB, in closed form."""
    z = 0.2 + f * SELECTED
    alive = np.exp(-np.r_[0, z[:-1].cumsum()])
    alive[-1] /= 1 - np.exp(-z[-1])
    per_recruit = (alive * np.exp(-z / 4)) @ (WEIGHT * MATURITY)
    ssb = 1200 * per_recruit - 300
    return beverton_holt(ssb) * (alive * (1 - 0.2 / z) * (1 - np.exp(-z))) @ WEIGHT, ssb


def test_without_errors_it_finds_the_equilibrium(steady):
    fs = np.linspace(0, 0.8, 801)
    catches = np.array([equilibrium(f)[0] for f in fs])
    good = fs[catches > 0.95 * catches.max()]
    found = ca.eqsim(steady, blim=equilibrium(0.525)[1], **SMALL)
    ours = [found.fmsy, found.fmsy_lower, found.fmsy_upper, found.flim]
    assert ours == pytest.approx([fs[catches.argmax()], good[0], good[-1], 0.525], abs=0.005)
    assert found.msy == pytest.approx(catches.max(), rel=1e-3)
    assert found.by_f.ssb_median.tolist() == pytest.approx(
        [equilibrium(f)[1] for f in SMALL["f_values"]], rel=1e-3
    )
    assert found.table.f["Fmsy"] == found.fmsy
    assert "Beverton-Holt in 100.0%" in str(found)


@pytest.mark.filterwarnings("ignore:F from")
def test_a_trigger_cuts_f_in_proportion(steady):
    catch, ssb = equilibrium(0.4)
    found = ca.eqsim(steady, btrigger=2 * ssb, **SMALL).by_f.iloc[-1]
    assert [found.catch_median, found.ssb_median] == pytest.approx([catch, ssb], rel=1e-3)


def test_errors_in_f_have_eqsims_spread_from_the_first_year():
    settings = {"blim": None, "btrigger": 0, "ssb_cv": 0, "kept_years": 2, "seed": 1}
    logs = np.log(Scan(f_cv=0.3, f_phi=0.8, replicates=4000, years=10, **settings).f_errors())
    assert logs.std(axis=1) == pytest.approx(0.5, abs=0.02)
    assert np.corrcoef(logs[-2:])[0, 1] == pytest.approx(0.8, abs=0.02)
    assert logs.mean() == pytest.approx(0, abs=0.02)


def test_biology_comes_from_its_window_and_landings_can_be_maximised():
    caught = by_age(np.outer([2] * 10 + [1] * 30, WEIGHT))
    model = tables(catch_weight=caught, landed_share=0.75)
    found = ca.eqsim(model, biology_years=(1981, 1990), maximise="landings", **SMALL)
    assert found.by_f.catch_median[0.4] == pytest.approx(2 * equilibrium(0.4)[0], rel=1e-3)
    assert found.msy == pytest.approx(0.75 * found.by_f.catch_median.max(), rel=0.005)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"f_values": np.linspace(0, 0.1, 5)}, "gives no Fmsy, Fmsy lower"),
        ({"blim": 1e5}, "Even at an F of 0"),
        ({"years": 10, "kept_years": 10}, "still changing"),
    ],
)
def test_doubtful_results_are_warnings(steady, changes, words):
    with pytest.warns(mse.ResultWarning, match=words):
        assert words in str(ca.eqsim(steady, **SMALL | changes))


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        ({"f_cv": 24}, "write 20% as 0.2"),
        ({"f_values": 0.3}, "at least 5 numbers"),
        ({"curves": ["Rickers"]}, "Did you mean 'ricker'"),
        ({"biology_years": (2015, 2025)}, "within 1981-2020"),
        ({"recruitment_years": (2018, 2020)}, "at least 5 years"),
        ({"excluded_years": [1975]}, "which are 1982-2020"),
        ({"maximise": "yield"}, "catch, landings"),
    ],
)
def test_mistakes_are_refused(steady, mistake, words):
    with pytest.raises(mse.InputError, match=words):
        ca.eqsim(steady, **SMALL | mistake)


@pytest.mark.long
def test_the_plot_marks_the_reference_points():
    found = ca.eqsim(tables(0.4), blim=500, replicates=100)
    figure = found.plot()
    assert f"Fp05 {found.fp05:.3f}" in [text.get_text() for text in figure.legends[0].get_texts()]
    assert figure.png()


@pytest.mark.long
@pytest.mark.parametrize("kind", ["age_structured", "production", "catch_at_age"])
def test_other_models_come_near_their_own_fmsy(kind):
    model = quick_model(kind)
    own = mse.reference_points(model).median()
    found = ca.eqsim(model, replicates=80)
    assert [found.fmsy, found.msy] == pytest.approx([own.fmsy, own.msy], rel=0.1)
    with pytest.raises(mse.InputError, match="recruitment_years"):
        ca.eqsim(model, recruitment_years=(1990, 2000))


@pytest.mark.long
def test_saithe(outside):
    saithe = published.model_of(outside / "eqsim" / "saithe" / "stock.csv", (3, 6))
    found = ca.eqsim(saithe, **published.SAITHE)
    # EqSim reads its range off 200 values of F, and keeps the last that is inside.
    fs, catch = np.linspace(0, 1.2, 200), found.by_f.catch_median
    inside = fs[np.interp(fs, catch.index, catch) >= 0.95 * catch.max()]
    ours = [found.fmsy, inside[0], inside[-1], found.fp05, found.flim]
    assert ours == pytest.approx(published.OFFICIAL_SAITHE, abs=0.015)
    assert found.msy == pytest.approx(129_109, rel=0.02)
    assert found.curves["hockey_stick"] == pytest.approx(0.873, abs=0.03)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::mse.ResultWarning")
@pytest.mark.parametrize("name", ["run1", "run5", "run7", "run8Flim"])
def test_herring(outside, name):
    folder = outside / "eqsim" / "herring"
    run = pd.read_csv(folder / "official_reference_points.csv", index_col="run").loc[name]
    herring = published.model_of(folder / "stock.csv", (2, 6))
    found = ca.eqsim(herring, **published.herring_settings(run))
    official = run[published.HERRING_COLUMNS].astype(float).replace(0.8, np.nan)  # the scan's end
    ours = [getattr(found, point) for point in published.POINTS]
    assert ours == pytest.approx(official.tolist(), abs=0.015, nan_ok=True)
