"""Samples of lengths and ages, in simulations and from users' files."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import mse
from harvest_rules import ConstantCatch
from mse.kernels.multinomial import multinomial_shares
from tests.support import MODELS, Pond, command, quick_model, study, wide

OFFERED = {
    "modern_lobster": ["lengths"],
    "lobster": ["lengths"],
    "lenmod": ["lengths"],
    "qr": ["ages"],
    "catch_at_age": ["ages"],
    "age_structured": ["ages", "lengths"],
}
PAIRS = [(kind, sample) for kind, samples in OFFERED.items() for sample in samples]


def reader(sample, tonnes):
    def rule(history):
        found = getattr(history, sample)()
        return mse.Decision(tonnes, estimates={"mean": found.mean(shares=found.latest())})

    return rule


@pytest.mark.parametrize("kind", MODELS)
def test_each_model_offers_what_its_structure_has(kind):
    assert sorted(quick_model(kind).past.compositions) == OFFERED.get(kind, [])


@pytest.mark.parametrize(("kind", "sample"), PAIRS)
def test_sampling_changes_nothing_and_does_not_depend_on_the_batch(kind, sample):
    model = quick_model(kind)
    tonnes = float(model.past.limits[-1])
    scenario = study(reader(sample, tonnes), model, data_lag=2)
    results = mse.run(scenario)
    plain = mse.run(study(ConstantCatch(tonnes), model, data_lag=2)).trajectories()
    assert_frame_equal(results.trajectories()[plain.columns], plain, check_exact=True)
    few = mse.run(mse.change(scenario, replicates=3, years=5))
    means = wide(results, "estimated_mean")
    assert np.isfinite(means[:, :6]).all()
    assert (wide(few, "estimated_mean")[:, :3] == means[:3, :3]).all()


@pytest.mark.parametrize(("kind", "sample"), PAIRS)
def test_harder_fishing_leaves_smaller_and_younger_animals(kind, sample):
    model = quick_model(kind)
    usual, exact = float(model.past.limits[-1]), {sample: mse.Observation(sd=0)}
    rules = {"light": reader(sample, 0.2 * usual), "hard": reader(sample, 1.2 * usual)}
    results = mse.run(study(rules, model, observation=exact))
    light, hard = (wide(results, "estimated_mean", rules=rule)[:, -2] for rule in rules)
    assert np.median(hard) < np.median(light)


def test_a_mean_has_the_error_of_its_sample_size():
    model, means = quick_model("catch_at_age"), {}
    for size, settings in {
        0: {"sd": 0},
        25: {"sample_size": 25},
        400: {"sample_size": 400},
    }.items():
        observation = {"ages": mse.Observation(**settings)}
        scenario = study(reader("ages", 3000), model, replicates=400, observation=observation)
        means[size] = wide(mse.run(scenario), "estimated_mean")[:, :-1]
    small, large = means[25] - means[0], means[400] - means[0]
    assert small.std() / large.std() == pytest.approx(4, rel=0.06)
    assert abs(small.mean()) < 3 * small.std() / small.size**0.5


def test_multinomial_samples_have_the_right_moments():
    chances = np.array([0, 0.6, 0.001, 0, 0.399, 0])
    seeds = np.random.default_rng(1).random(20_000)
    shares = multinomial_shares(np.tile(chances[:, None], len(seeds)), seeds, 50)
    assert shares.mean(axis=1) == pytest.approx(chances, abs=2e-3)
    expected = (np.diag(chances) - np.outer(chances, chances)) / 50
    assert np.cov(shares) == pytest.approx(expected, abs=2e-4)
    assert not shares[chances == 0].any()


def test_a_rule_that_asks_nothing_starts_no_sampling(monkeypatch):
    monkeypatch.setattr("mse.simulation.observation.sampling._Series", None)
    assert "Samples" not in " ".join(mse.run(study(ConstantCatch(300))).notes["model"])


def test_a_model_without_lengths_says_so_before_the_run():
    with pytest.raises(mse.MismatchError, match="samples of lengths, and this model has none"):
        mse.run(study(reader("lengths", 1), Pond()))


TABLE = {"year": [2000, 2001], "tac": [100, 100]}
LAYOUTS = {
    "long": "Year,Length (cm),Numbers\n2000,10,9\n2001,10,1\n2001,20,1\n2001,20,1\n2001,30,1\n",
    "wide": "year,10,20,30\n2000,9,,\n2001,1,2,1\n",
    "from R": "year;X10;X20;X30\n2000;9;0;0\n2001;0,25;0,5;0,25\n",
    "ranges": "year,5-15,15-25,25-35\n2000,9,0,0\n2001,1,2,1\n",
    "each fish": "year,length\n2000,10\n2001,10\n2001,20\n2001,20\n2001,30\n2002,90\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_advice_reads_a_users_samples(layout, tmp_path):
    (path := tmp_path / "lengths.csv").write_text(LAYOUTS[layout])
    samples = {"lengths": path, "lengths_are": "centres"}
    advice = mse.advise(lambda history: history.mean_length(20), TABLE, year=2002, **samples)
    assert advice.tac == pytest.approx(70 / 3)


@pytest.mark.parametrize(
    ("lengths", "message"),
    [
        (None, "Give them as lengths="),
        ({"year": [2001], "length": [10], "numbers": [-1]}, "numbers"),
        ({"year": [2001], "length": [10], "n": [3], "freq": [4]}, "n and freq for the count"),
        ({"year": [2005], "length": [10]}, "no animals for 2001 or earlier"),
    ],
)
def test_samples_that_cannot_be_used_are_refused(lengths, message):
    with pytest.raises(mse.InputError, match=message):
        mse.advise(lambda history: history.mean_length(), TABLE, year=2002, lengths=lengths)


def test_the_command_takes_samples(tmp_path):
    (tmp_path / "lengths.csv").write_text(LAYOUTS["wide"])
    pd.DataFrame({"year": range(1997, 2002), "tac": 100, "cpue": 1}).to_csv(tmp_path / "data.csv")
    rule = "RFBRule(first_capture=10, reference_length=25, trigger=0.5)"
    arguments = (rule, "data.csv", "--year", 2002, "--lengths", "lengths.csv")
    assert "Catch limit: 76.0 t" in command("advise", *arguments, cwd=tmp_path).stdout
    # The classes' centres are then 15, 25 and 35, and not 10, 20 and 30.
    printed = command("advise", *arguments, "--lengths-are", "lower_edges", cwd=tmp_path).stdout
    assert "Catch limit: 95.0 t" in printed
