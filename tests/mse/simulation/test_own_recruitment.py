"""A user's own recruitment process: what it is given, and how its mistakes are met."""

import functools
from dataclasses import dataclass, replace

import numpy as np
import pytest

import mse
from harvest_rules import ConstantCatch
from mse.running import executors
from mse.simulation.randomness import Streams
from mse.simulation.recruitment import SpasmodicRecruitment, ready_to_run
from tests.support import MODELS, Pond, quick_model, study, wide


def lognormal(classes, sd=0.4):
    """Lognormal, written out."""
    return np.exp(sd * classes.normal() - sd**2 / 2)


@dataclass(frozen=True)
class Scaled:
    scale: float

    def __call__(self, classes):
        return self.scale * lognormal(classes)


class Plain:
    def __call__(self, classes):
        return 1


class InTheEnginesForm:
    def multipliers(self, past, draws, streams, years):
        return np.exp(0.4 * streams.normal("recruitment", years) - 0.08)


@dataclass(frozen=True)
class PondWith(Pond):
    process: object = None

    @property
    def past(self):
        return replace(Pond().past, recruitment=self.process)


def run(process, model=None, **settings):
    return mse.run(study(ConstantCatch(0), model or Pond(), recruitment=process, **settings))


def drawn(process, past, replicates=2000, years=30):
    ready = ready_to_run(process, past, years)
    return ready.multipliers(past, np.zeros(replicates, int), Streams(1, range(replicates)), years)


@pytest.mark.parametrize("own", [lognormal, Scaled(1), InTheEnginesForm()])
def test_it_can_repeat_ours_on_a_scenario_a_case_a_model_or_regions(own):
    ours = mse.LognormalRecruitment(0.4)
    expected = wide(run(ours), "recruitment")
    for results in (
        run(own),
        run(None, mse.Case(Pond(), recruitment=own)),
        run(None, PondWith(process=own)),
    ):
        assert wide(results, "recruitment") == pytest.approx(expected)
    regions = mse.Regions({"a": PondWith(process=own), "b": PondWith(process=ours)}, 0.6)
    expected = wide(run(ours, regions), "recruitment_a")
    for results in (run(own, regions), run(None, regions)):
        assert wide(results, "recruitment_a") == pytest.approx(expected)


@pytest.mark.long
@pytest.mark.parametrize("kind", MODELS)
def test_it_works_on_every_models_assessment(kind):
    model = quick_model(kind)
    expected = wide(run(mse.LognormalRecruitment(0.4), model), "biomass")
    found = wide(run(None, mse.change(model, recruitment=lognormal)), "biomass")
    assert found == pytest.approx(expected)


def test_it_is_given_calendar_years_and_its_own_draws_past():
    def repeat_1993_from_2003(classes):
        then = classes.past_multipliers[:, classes.past_years == 1993]
        return np.where(classes.years >= 2003, then, 1)

    past = replace(Pond().past, recruitment_multipliers=np.arange(30).reshape(10, 3) / 10, lead=1)
    ready = ready_to_run(repeat_1993_from_2003, past, 2)
    found = ready.multipliers(past, np.array([2, 0]), Streams(1, range(2)), 3)
    assert found.tolist() == [[1, 1], [1, 1], [0.8, 0.6]]


def test_the_engine_never_alters_what_it_returned():
    kept = np.ones((8, 300))

    class Kept:
        def multipliers(self, past, draws, streams, years):
            return kept[:years, : len(draws)]

    assert (wide(run(Kept(), future={"recruitment": 0.5}), "recruitment") == 0.5).all()
    assert (kept == 1).all()


@pytest.mark.parametrize("in_regions", [False, True])
def test_streams_are_independent_and_each_is_correlated_between_regions(in_regions):
    past = mse.Regions({"a": Pond(), "b": Pond()}, 0.7).past if in_regions else Pond().past
    processes = [
        lambda classes: np.exp(classes.normal()),
        lambda classes: np.exp(classes.normal("x")),
        lambda classes: np.exp(classes.normal("y")),
        lambda classes: np.exp(classes.uniform()),
        lambda classes: np.exp(classes.uniform("x")),
    ]
    logs = [np.log(drawn(each, past)) for each in processes]
    for form in (np.asarray, np.abs):
        correlations = np.corrcoef([form(each).ravel() for each in logs])
        assert correlations == pytest.approx(np.eye(5), abs=0.02)
    for each in logs[:3] if in_regions else ():
        between = np.corrcoef(each[:, 0].ravel(), each[:, 1].ravel())[0, 1]
        assert between == pytest.approx(0.7, abs=0.01)


def test_regions_that_share_no_draws_are_said_to_be_uncorrelated():
    models = {"a": Pond(), "b": PondWith(process=lambda classes: 0.5 + classes.uniform())}
    with pytest.warns(mse.ResultWarning, match="in a and b is not correlated"):
        run(None, mse.Regions(models, 0.5))
    assert not ready_to_run(None, mse.Regions(models).past, 8).warnings


def unseeded(classes):
    return np.random.default_rng().lognormal(size=classes.shape)


def seeded(classes):
    return np.random.default_rng(1).lognormal(size=classes.shape)


@pytest.mark.parametrize(
    ("process", "problem"),
    [
        (unseeded, r"\(unseeded\) gives other values each time"),
        (seeded, r"\(seeded\) gives a replicate other values in another batch"),
        (SpasmodicRecruitment(seeded, 5, 0.1, keep_mean=True), "in another batch"),
        (lambda c: (x := lognormal(c)) / x.mean(axis=0), "in another batch"),
        (lambda c: (x := lognormal(c)) / x.mean(axis=1, keepdims=True), "fewer years"),
        (lambda c: np.linspace(1, 0.5, len(c.years)), "fewer years"),
        (lambda c: lognormal(c).T, r"shape \(8, 251\).*\(replicates, years\)"),
        (lambda c: c.past_multipliers[:, -1], r"shape \(251,\)"),
        (lambda c: None, "returned None"),
        (lambda c: c.uniform() < 0.5, "of bool"),
        (lambda c: 0.4 * c.normal(), "If these are log deviations"),
        (lambda c: np.where(c.years == 2004, np.nan, 1), "returned nan for 2004"),
        (lambda c: np.exp(c.normal() + c.normal()), r"calls normal\(\) twice"),
        (lambda c: c.normal(c.shape), "takes only a name"),
        (lambda c: c.ssb, "failed: AttributeError"),
        (lambda: 1, "must take one argument"),
        (Plain, r"Give Plain\(...\)"),
        (mse.Spells(5, 0.1), "give it in future="),
        (mse.Regimes([1, 0.5], 10), "give it in future="),
        ("lognormal", "must be a recruitment process"),
    ],
)
def test_a_faulty_process_is_refused_by_name(process, problem):
    with pytest.raises(mse.InputError, match=problem):
        run(process)


@pytest.mark.parametrize(
    ("process", "doubt"), [(Scaled(5e4), "numbers of recruits"), (lambda c: 0.02, "log deviations")]
)
def test_values_far_from_one_are_a_warning_that_is_kept(process, doubt):
    with pytest.warns(mse.ResultWarning, match=doubt):
        results = run(process)
    assert doubt in " ".join(results.study.warnings)


def test_a_failure_of_some_years_is_no_warning():
    assert not ready_to_run(lambda c: np.where(c.years > 2001, 0, 1), Pond().past, 30).warnings


@pytest.mark.parametrize(
    ("process", "words"),
    [
        (lognormal, "lognormal (Lognormal, written out)"),
        (functools.partial(lognormal, sd=0.2), "with sd=0.2"),
        (Scaled(0.5), "Scaled(scale=0.5), whose multipliers averaged about 0.5 "),
        (Plain(), "own process, Plain, whose"),
        (functools.partial(lambda classes, other: 1, other=Plain()), "an unnamed function"),
    ],
)
def test_the_notes_describe_it_in_words(process, words):
    note = run(process).study.models["model"].conditions[0]
    assert words in note
    assert "0x" not in note


def test_a_folder_knows_an_edited_process(tmp_path):
    def with_level(level):
        scope = {"__name__": "__main__"}  # the edit changes no value in these years
        exec(f"def process(classes):\n    return 1 + {level} * (classes.years > 2100)", scope)
        return study(ConstantCatch(0), Pond(), recruitment=scope["process"])

    for _ in range(2):
        mse.run(with_level(0.5), output=tmp_path)
    with pytest.raises(mse.InputError, match="overwrite"):
        mse.run(with_level(0.6), output=tmp_path)


@pytest.mark.long
def test_workers_give_the_same(monkeypatch):
    scenario = study(
        ConstantCatch(0), Pond(), recruitment=lambda c: lognormal(c), replicates=30_000
    )
    alone, sent = mse.run(scenario, workers=1), []
    pack = executors.pack_models
    monkeypatch.setattr(executors, "_SURELY_LARGE", 0)
    monkeypatch.setattr(executors, "pack_models", lambda *given: sent.append(1) or pack(*given))
    assert mse.run(scenario, workers=2).trajectories().equals(alone.trajectories())
    assert sent


def test_long_run_yields_take_it():
    def found(process):
        short = {"resting": 0, "settling": 0, "counted": 20, "replicates": 50}
        return mse.yields.cay(Pond(), mse.yields.LongRun(recruitment=process, **short)).mean_catch

    with pytest.warns(mse.ResultWarning, match="still rising"):
        assert found(Scaled(2)) == pytest.approx(found(mse.LognormalRecruitment(0.4, scale=2)))


def test_a_model_that_holds_a_dataclass_of_ones_own_can_be_saved(tmp_path):
    process = SpasmodicRecruitment(Scaled(0.5), 5, 0.1, keep_mean=True)
    mse.save_model(PondWith(process=process), tmp_path / "model.zip")
    assert mse.load_model(tmp_path / "model.zip", allow=[Scaled]).process == process
