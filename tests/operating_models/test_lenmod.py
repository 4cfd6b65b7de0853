import numpy as np
import pytest

import mse
from harvest_rules import ConstantCatch, WithSizeLimit
from operating_models import lenmod
from tests import simulated
from tests.oracles import LenModOracle
from tests.support import quick_model, study, wide


@pytest.fixture(scope="module")
def truth():
    return simulated.lenmod_truth(np.random.default_rng(1))[1]


def test_every_feature_matches_the_numpy_oracle(truth):
    model = simulated.known(truth)
    history = LenModOracle(model).history
    for name in set(history) & set(model.past.series):
        np.testing.assert_allclose(model.past.series[name], history[name], rtol=2e-6, err_msg=name)
    catch = truth.landings.commercial.sum(axis=1)
    assert model.past.series["total_catch"][:, 0] == pytest.approx(1.02 * catch + 16)


def test_the_start_is_in_equilibrium_with_the_early_catch(truth):
    landings = lenmod.Landings.read(
        {"year": range(2000, 2010), "catch_t": 300}, step_shares=[1 / 8] * 8
    )
    flat = mse.change(
        truth, landings=landings, deviations=mse.Deviations(1980, 2009), size_limits={1: 102}
    )
    biomass = flat.operating_model().past.series["biomass"][:, 0]
    assert biomass == pytest.approx(biomass[0], rel=1e-4)


def test_a_bin_is_legal_in_proportion_to_its_part_above_the_limit(truth):
    low, part, high = (
        truth.stock.tables.unfished_levels(size, np.zeros(1, int))[0, 0]
        for size in (102.5, 103.5, 106.5)
    )
    assert part == pytest.approx(0.75 * low + 0.25 * high)


def test_a_given_transition_matrix_acts_like_the_growth_it_came_from(truth):
    male = truth.stock.male
    matrices = {step: growth.matrix(male.bins, 1.5)[0] for step, growth in male.moults.items()}
    expected, found = (
        each.operating_model().past
        for each in (
            truth,
            mse.change(truth, male__moults=matrices, male__weights=np.array(male.weights)),
        )
    )
    assert found.series["biomass"] == pytest.approx(expected.series["biomass"])


def test_its_three_likelihoods_recover_the_truth():
    assessment, history = simulated.lenmod_fishery(1)
    fit = mse.fit(assessment)
    assert fit.converged
    assert set(fit.data_sets.index) >= {"cpue", "catch_number", "spawners", "lengths"}
    assert max(map(abs, simulated.errors_in_sds(fit, simulated.LENMOD_TRUTH).values())) < 3
    for name in ("biomass", "egg_share", "effort"):
        assert fit.history()[name].to_numpy() == pytest.approx(history[name][:, 0], rel=0.08)
    assert len(mse.plots.residuals(fit).axes) == 6


def test_a_larger_size_limit_leaves_more_eggs_and_lands_heavier_lobsters():
    rules = {
        "usual": ConstantCatch(150),
        "larger": WithSizeLimit(ConstantCatch(150), male=105, female=130),
    }
    results = mse.run(study(rules, quick_model("lenmod")))
    for column in ("egg_share", "mean_weight"):
        assert (wide(results, column, rules="larger") > wide(results, column, rules="usual"))[
            :, -1
        ].all()
