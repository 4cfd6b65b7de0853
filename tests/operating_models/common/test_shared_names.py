"""The same name means the same thing, in the same unit, on every model."""

import numpy as np
import pytest

import mse
from operating_models import catch_at_age as ca
from operating_models import lobster
from tests.support import MODELS, quick_model


@pytest.mark.parametrize("kind", ["lobster", "qr", "lenmod"])
def test_log_mean_recruits_counts_animals_of_both_sexes(kind):
    model = quick_model(kind)
    filled = model.reconstruction.assessment
    expected = np.exp(filled.log_mean_recruits) * filled.deviations.multipliers(model.past.years)
    assert model.past.series["recruitment"][-1] == pytest.approx(expected[-1])


@pytest.mark.parametrize(
    ("kind", "own", "lot"), [("lobster", "log_r0", 2), ("catch_at_age", "log_recruits", 1000)]
)
def test_an_estimate_and_its_prior_change_unit_together(kind, own, lot):
    given = mse.Estimate(15, 10, 20, mse.Normal(14, 2))
    assessment = mse.change(quick_model(kind).assessment, log_mean_recruits=given)
    found = getattr(assessment, own)
    numbers = lot * np.exp([found.start, found.lower, found.upper, found.prior.mean])
    assert numbers == pytest.approx(np.exp([15, 10, 20, 14]))
    assert (found.prior.sd, assessment.log_mean_recruits.start) == pytest.approx((2, 15))


@pytest.mark.parametrize("kind", ["age_structured", "production"])
def test_unfished_biomass_is_in_tonnes(kind):
    model = quick_model(kind)
    found = model.reconstruction.assessment.unfished_biomass
    assert found == pytest.approx(mse.reference_points(model)["unfished"].to_numpy())


def test_weight_scale_kg_is_converted_for_the_roughy():
    stock = mse.change(quick_model("age_structured").assessment.stock, weight_scale_kg=2e-5)
    assert stock.weight_scale == pytest.approx(0.02)


def test_steepness_and_plain_size_limits():
    biology = {"ages": (1, 3), "natural_mortality": 0.2, "maturity": 1, "recruitment_sd": 0.5}
    stock = ca.Stock(weights=[1, 2, 3], steepness=0.7, **biology)
    assert stock.curve(np.array([0.2])) == pytest.approx(0.7)
    stock = mse.change(quick_model().assessment.stock, size_limits={1945: 54})
    assert stock.size_limits == {1945: lobster.SizeLimit(54, 54)}


@pytest.mark.parametrize("kind", MODELS)
def test_every_assessment_takes_its_future_recruitment(kind):
    future = mse.LognormalRecruitment(0.123, 0.4)
    assert mse.change(quick_model(kind), recruitment=future).past.recruitment == future
