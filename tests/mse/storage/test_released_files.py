"""What release 3466779 saved opens today, and gives what that release computed from it."""

import json
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import mse
from tests.saved_models import UsersModel, figures, likelihoods

SAVED = Path(__file__).parents[2] / "fixtures" / "saved_by_3466779"
COMPUTED = json.loads((SAVED / "computed.json").read_text())


def opened(name):
    return mse.load_model(SAVED / f"{name}.npz", allow=[UsersModel])


@pytest.mark.filterwarnings("ignore::mse.ResultWarning")  # some were saved for their poor fits
@pytest.mark.parametrize("name", COMPUTED)
def test_a_saved_model_has_the_same_past_and_future(name):
    model, released = opened(name), COMPUTED[name]
    today = figures(model, released["tonnes"])
    for series, values in released["series"].items():
        assert_allclose(today[series], values, rtol=1e-8, atol=1e-12, err_msg=series)
    assert likelihoods(model) == pytest.approx(released["likelihoods"], rel=1e-8, abs=1e-8)


def test_a_saved_past_keeps_its_cautions():
    past = opened("users_model").past
    assert past.cautions == past.health_notes == opened("regions").past.health_notes != ()


@pytest.mark.parametrize(
    ("name", "column", "reported"),
    [
        ("regions", "biomass_north", "south: Residuals come in runs"),
        ("fleets", "catch_longline", "longline"),
        ("cautions", "catch_recreational", '#health">check on the fit</a>: At a bound'),
    ],
)
def test_saved_results_have_the_same_summary_and_a_report(tmp_path, name, column, reported):
    results = mse.load(SAVED / f"results_{name}")
    expected = pd.read_csv(SAVED / f"summary_{name}.csv")
    assert_frame_equal(results.summary(errors=True), expected, check_dtype=False, rtol=1e-12)
    assert (results.trajectories()[column] > 0).all()
    assert reported in results.report(tmp_path).read_text(encoding="utf-8")
