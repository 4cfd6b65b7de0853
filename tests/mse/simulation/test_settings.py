"""Settings that are easily mistaken, gaps in the data, and scores that flatter."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
import pytest

import harvest_rules as rules
import mse
from mse import statistics
from tests.support import Pond, command, limit_of, quick_model, study, wide

NAN = float("nan")


@pytest.fixture(autouse=True)
def quiet_unless_expected():
    with warnings.catch_warnings():
        warnings.simplefilter("error", mse.ResultWarning)
        yield


def run(rule=None, model=None, **settings):
    return mse.run(study(rule or rules.ConstantCatch(100), model or Pond(), **settings))


def test_a_case_changes_only_the_fields_that_it_sets():
    def case(**observation):
        return mse.Case(Pond(), observation={"cpue": mse.Observation(**observation)})

    models = {
        "hyperstable": case(hyperstability=0.6),
        "yearly again": case(every=1, missing_years=()),
        "overrun": mse.Case(Pond(), implementation=mse.Implementation(overrun=0.1)),
        "exact": mse.Case(Pond(), implementation=mse.Implementation(sd=0)),
    }
    observation = {"cpue": mse.Observation(sd=0.4, every=2, missing_years=(2002,))}
    scenario = mse.Scenario(
        models,
        {"rule": rules.NoFishing()},
        observation=observation,
        implementation=mse.Implementation(sd=0.2),
    )
    notes = {name: " ".join(each) for name, each in mse.run(scenario).notes.items()}
    assert "sd 0.40, autocorrelation 0.00, hyperstability 0.6, every 2" in notes["hyperstable"]
    assert "sd 0.40, autocorrelation 0.00." in notes["yearly again"]
    assert "110% of the limit, with a log error of sd 0.2" in notes["overrun"]
    assert "100% of the limit." in notes["exact"]


@pytest.mark.parametrize("kind", ["qr", "lenmod"])
def test_creep_makes_the_same_effort_catch_what_more_effort_would(kind):
    def rising(history):
        return mse.Decision(effort=300_000 * 1.03 ** (history.year - 2018))

    model, drift = quick_model(kind), {"cpue": mse.Observation(drift=0.03)}
    creeping = run(rules.ConstantEffort(300_000), model, observation=drift)
    harder = run(rising, model)
    assert wide(creeping, "catch") == pytest.approx(wide(harder, "catch"), rel=1e-9)
    nominal = wide(harder, "effort") / 1.03 ** np.arange(1, 9)
    assert wide(creeping, "effort") == pytest.approx(nominal, rel=1e-9)


FLAT = rules.CPUEMultiplier(100)
MISTAKES = [
    ({"rule": rules.ChangeLimits(FLAT, minimum=5)}, r"minimum is 5, .* write 0\.05"),
    ({"rule": rules.ChangeLimits(FLAT, maximum=25)}, "maximum is 25"),
    ({"rule": rules.TriggerRule(1995, increase=10)}, "increase is 10"),
    ({"rule": rules.PlateauStep(0.3, 0.8, 9, 100, 0.1, 5)}, "height is 5"),
    ({"implementation": mse.Implementation(overrun=10)}, "overrun is 10"),
    ({"observation": {"cpue": mse.Observation(drift=1)}}, "drift is 1"),
    ({"recruitment": mse.LognormalRecruitment(0.3, scale=70)}, "scale is 70"),
    ({"statistics": [statistics.risk("unfished", 20)]}, "fraction is 20"),
    ({"statistics": [statistics.above_probability(40)]}, "fraction is 40"),
    ({"rule": rules.CatchSchedule({1: 90, 5: 80})}, "has 1, 5, but takes calendar years"),
    ({"rule": rules.ChangeLimits(rules.NSSRule({1: 1, 10: 1.4}))}, "NSSRule.target has 1, 10"),
    ({"observation": {"cpue": mse.Observation(missing_years=(1, 2))}}, "missing_years has 1, 2"),
    ({"rule": rules.ConstantCatch(100_000)}, "in kg"),
    ({"rule": rules.CatchSchedule({2001: 100, 2006: 90_000})}, "in kg"),
    ({"agreed_limits": {2001: 100_000}}, "in kg"),
]


@pytest.mark.parametrize(("settings", "message"), MISTAKES)
def test_a_likely_slip_runs_with_a_warning_that_is_kept(settings, message):
    with pytest.warns(mse.ResultWarning, match=message) as caught:
        results = run(**settings)
    assert results.warnings == [str(each.message) for each in caught]


def test_severe_but_sound_settings_stay_quiet():
    severe = {"big": rules.ConstantCatch(900), "free": rules.ChangeLimits(FLAT, 0.1, 1)}
    results = run(
        severe, implementation=mse.Implementation(1), observation={"cpue": mse.Observation(0.8)}
    )
    assert results.warnings == []
    assert results.choose(at_most={"risk": 0.05, "catch": 500})["passes"].shape == (2,)
    with pytest.warns(mse.ResultWarning, match="standard for risk is 5"):
        results.choose(at_most={"risk": 5})


@dataclass(frozen=True)
class LaterPond(Pond):
    @property
    def past(self):
        return replace(super().past, years=np.arange(1994, 2004), warnings=("It is made up.",))


def test_pooling_different_years_and_a_models_own_warnings_are_kept():
    rule = {"rule": rules.NoFishing()}
    with pytest.warns(mse.ResultWarning):
        pooled = mse.run(mse.Scenario({"a": Pond(), "b": LaterPond()}, rule))
        apart = mse.run(
            mse.Scenario({"a": Pond(), "b": mse.Case(LaterPond(), robustness=True)}, rule)
        )
    assert "'a' in 2001, 'b' in 2004" in pooled.warnings[0]
    assert apart.warnings == pooled.warnings[1:] == ["Model 'b': It is made up."]


def test_a_survey_that_turns_yearly_is_announced_to_rules_that_read_it():
    triennial = Pond((1.1, NAN, NAN, 0.9, NAN, NAN, 1.2, NAN, NAN, 1.0))
    with pytest.warns(mse.ResultWarning, match=r"every 3 years.*Observation\(every=3\)"):
        run(FLAT, triennial)
    assert run(rules.NoFishing(), triennial).warnings == []
    for every in (1, 3):
        assert (
            run(FLAT, triennial, observation={"cpue": mse.Observation(every=every)}).warnings == []
        )


def test_the_command_advises_with_the_scenarios_lag(tmp_path):
    (tmp_path / "study.py").write_text(
        "import mse\nfrom harvest_rules import CPUEMultiplier\n"
        "from scenarios import chatham_islands as stock\n"
        "rules = {'mine': CPUEMultiplier(100)}\n"
        "scenario = mse.Scenario({'m': stock.assessment().operating_model()}, rules, data_lag=2)"
    )
    (tmp_path / "real.csv").write_text("year,tac,cpue\n2004,90,1.0\n2005,90,0.6\n")
    advise = ("advise", "study.py:mine", "real.csv", "--year", 2006)
    lines = command(*advise, cwd=tmp_path).stdout.splitlines()
    assert (lines[0], lines[2]) == ("Advice for 2006, from data up to 2004", "Catch limit: 100.0 t")
    other = command(*advise, "--data-lag", 1, cwd=tmp_path)
    assert "60.0 t" in other.stdout
    assert "data lag of 2, not 1" in other.stdout + other.stderr


@pytest.mark.parametrize(
    "rule",
    [rules.IndexTarget(2), FLAT, rules.IncreaseGate(rules.ConstantCatch(90), 0.5, "cpue")],
)
def test_a_stopped_index_is_a_fallback_and_a_regular_survey_is_not(rule):
    stopped = run(rule, years=10, observation={"cpue": mse.Observation(missing=1)})
    assert stopped.summary()["fallbacks"].item() == 4  # 2000's value serves 2001 to 2006
    assert (np.diff(wide(stopped, "tac"))[:, 5:] == 0).all()
    regular = run(rule, years=20, observation={"cpue": mse.Observation(every=6)})
    assert "fallbacks" not in regular.summary()


def test_the_nss_rule_takes_its_gradient_over_a_gap():
    # Status is the mean of 1 and 1.21, less 1. CPUE rose 10% a year.
    expected = 100 * (1 + 0.75 * (0.4 * 0.105 + 0.6 * 0.1))
    assert limit_of(rules.NSSRule(1), cpue=[NAN, 1, NAN, 1.21]) == pytest.approx([expected])
    results = run(rules.NSSRule(1.4), observation={"cpue": mse.Observation(every=2)})
    assert "fallbacks" not in results.summary()


def test_an_error_of_zero_does_not_inherit_the_last_residual():
    trending = Pond(tuple(np.exp(np.linspace(-0.3, 0.3, 10))))
    for sd in (0, 1e-4):
        results = run(model=trending, observation={"cpue": mse.Observation(sd=sd)})
        errors = np.log(wide(results, "observed_cpue") / wide(results, "cpue"))
        assert abs(errors).max() <= 5 * sd


def test_the_default_table_has_the_reference_level_and_names_each_threshold():
    lobster = run(rules.ConstantCatch(577), quick_model())
    reference = quick_model().past.references["reference"][:30, None]
    below = (wide(lobster, "biomass") < reference).mean()
    assert lobster.summary()["below_ref"].item() == pytest.approx(below)
    assert "below_ref: below the stock's reference biomass" in repr(lobster)
    pond = run(recruitment=mse.LognormalRecruitment(0.5, scale=0.5))
    assert pond.summary()["below_ref"].item() == pytest.approx((wide(pond, "biomass") < 400).mean())
    assert repr(pond).splitlines()[-2:] == [
        "risk: below the lowest biomass in the fitted history",
        "below_ref: below 20% of unfished biomass",
    ]


def test_scores_under_the_rule_skip_agreed_years_and_count_its_first_step():
    named = {"closed": rules.NoFishing(), "halved": rules.ConstantCatch(50)}
    chosen = statistics.defaults(under_rule=True)
    results = run(named, years=5, agreed_limits={2001: 100}, statistics=chosen)
    for summary in (results.summary(), results.summary(chosen)):
        assert summary["catch"].tolist() == [0, 50]
        assert summary["aav"].tolist() == pytest.approx([(100 / 50) / 4, (50 / 75) / 4])


@pytest.mark.parametrize(("replicates", "searched"), [(10, 10), (40, 32), (100, 32)])
def test_a_winner_is_retested_on_draws_that_the_search_never_met(replicates, searched):
    model = quick_model("age_structured")
    start = mse.Statistic("start", lambda outcome: outcome.reference("current"), better="higher")
    scenario = study(rules.NoFishing(), model, replicates=replicates, statistics=[start])
    tuned, biomass = mse.optimise(scenario, "start"), model.past.series["biomass"][-1]
    means = [np.resize(part, replicates).mean() for part in np.split(biomass, [searched])]
    assert [tuned.searched["start"], tuned.fresh["start"]] == pytest.approx(means)


WRONG_TYPES = [
    lambda: statistics.risk(0.2),
    lambda: statistics.mean_catch().over("2004", "2008"),
    lambda: statistics.egg_production("2035"),
    lambda: run().trajectories(replicates=5),
    lambda: run().trajectories(rules=0),
    lambda: run().choose(at_most=0.05),
    lambda: run().values(statistics.mean_catch),
    lambda: run().first_year("risk", at_least=0.5),
    lambda: run().summary("catch"),
    lambda: mse.grid("NSSRule", target=[1]),
    lambda: mse.advise("NSSRule", {"year": [1], "tac": [1]}, year=2),
    lambda: mse.optimise(run(), "catch"),
    lambda: mse.tune(study(FLAT, Pond()), FLAT, "multiplier", 9, statistic="catch", target=1),
    lambda: mse.plots.projections(run().summary()),
    lambda: mse.plots.trade_off(run().summary()),
    lambda: mse.plots.residuals(run()),
    lambda: mse.retrospective(Pond()),
    lambda: mse.yields.mcy("cra4"),
]


@pytest.mark.parametrize("call", WRONG_TYPES)
def test_an_argument_of_the_wrong_type_is_an_input_error(call):
    with pytest.raises(mse.InputError):
        call()
