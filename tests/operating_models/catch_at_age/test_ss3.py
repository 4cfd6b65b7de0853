import warnings

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import mse
from harvest_rules import ConstantCatch
from operating_models import catch_at_age as ca
from tests import plain_finfish as plain
from tests.simulated_ss3 import CV, Run
from tests.support import study

RUN = Run()


@pytest.fixture(autouse=True)
def sound_runs_are_quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        yield


@pytest.fixture
def folder(tmp_path):
    return RUN.write(tmp_path / "base")


def edited(folder, old, new):
    path = folder / "Report.sso"
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    return folder


@pytest.mark.parametrize("spawning_time", [0, 0.25])
@pytest.mark.parametrize("old", [False, True])
@pytest.mark.parametrize(("limit", "measure"), [("dead_catch", "dead"), ("landings", "landed")])
def test_an_import_goes_on_as_the_stock_itself_would(tmp_path, old, spawning_time, limit, measure):
    folder = Run(old, spawning_time).write(tmp_path, zipped=old)
    model = ca.read_ss3(folder, "none", limit_applies_to=limit)
    assert max(model.replay_errors.values()) < 1e-4
    stock, limits = plain.Plain(spawning_time=spawning_time), {"trawl": 90, "line": 10, "net": 50}
    years = stock.history()
    if measure == "dead":  # discards change how the trawl's dead catch falls between the seasons
        limits["trawl"] = 0
    years += [stock.year(limits, measure=measure) for _ in range(5)]
    steady = mse.LognormalRecruitment(0)
    results = mse.run(study(lambda _: limits, model, years=5, replicates=1, recruitment=steady))
    found = results.trajectories(history=True)
    assert found["biomass"].tolist() == pytest.approx([year.spawners for year in years], rel=1e-4)
    caught = [sum(getattr(each, measure)("trawl") for each in year.seasons) for year in years]
    assert found["catch_trawl"].tolist() == pytest.approx(caught, rel=1e-4, abs=1e-6)
    survey = found["survey"] / [RUN.seen(year) for year in years]
    assert survey.tolist() == pytest.approx([survey[0]] * len(years), rel=1e-4)
    assert model.references["unfished"] == pytest.approx(stock.unfished.spawners, rel=1e-4)


@pytest.mark.parametrize("variant", ["settles next year", "no forecast", "no benchmark"])
def test_runs_that_show_the_same_stock_in_other_ways(tmp_path, folder, variant):
    other = Run()
    other.first_age = int(variant == "settles next year")
    dropped = {"no forecast": " 2013 ", "no benchmark": " 1998 "}.get(variant, "never")
    lines = other.text().splitlines(keepends=True)
    (tmp_path / "Report.sso").write_text("".join(line for line in lines if dropped not in line))
    usual, found = (ca.read_ss3(each, "none") for each in (folder, tmp_path))
    assert_frame_equal(*map(ca.reference_points, (found, usual)), rtol=1e-4)
    ends = [
        mse.run(study(ConstantCatch(200), each)).series("rule")["biomass"]
        for each in (usual, found)
    ]
    assert ends[1] == pytest.approx(ends[0], rel=1e-4)


def test_what_is_read_beside_the_numbers(folder):
    past = ca.read_ss3(folder / "Report.sso", "none", tac=200).past
    assert past.recruitment == mse.LognormalRecruitment(0.4, 0.3)
    assert past.recruitment_multipliers[:, 0] == pytest.approx(np.exp(plain.DEVIATIONS), rel=1e-4)
    assert past.years[np.isnan(past.indices["survey"].values)].tolist() == [2004]  # not fitted
    assert past.limits[-1] == 200
    assert "ages 2-4" in " ".join(past.notes)
    assert "No uncertainty was carried" in " ".join(past.notes)
    assert str(folder.parent) not in " ".join(past.notes)


@pytest.mark.parametrize(
    ("function", "shape", "curve"),
    [
        (2, (1.1,), lambda d: d * np.exp(1.1 * (1 - d))),
        (4, (0.5,), lambda d: 1),
        (5, (0.95, 0.2), lambda d: min(0.2 + 0.8 * d / 0.95, 1)),
        (6, (0.5,), lambda d: min(2 * d / (0.5 + 1.5 * d), 1)),
        (8, (0.6, 1.0), lambda d: 2.4 * d / (0.4 + 2 * d)),  # with a power of 1, Beverton-Holt
        (9, (0.6, 1.3), lambda d: min(d, 1) * 3 ** ((max(1 - d, 0) / 0.8) ** 1.3)),
    ],
)
def test_other_stock_recruit_functions(tmp_path, function, shape, curve):
    model = ca.read_ss3(Run(function=function, shape=shape, curve=curve).write(tmp_path), "none")
    assert model.multipliers[:, 0] == pytest.approx(np.exp(plain.DEVIATIONS), rel=1e-4)
    mse.save_model(model, tmp_path / "model")
    assert mse.load_model(tmp_path / "model").references["msy"] == model.references["msy"]


def test_draws_from_a_covariance_have_its_spread(folder):
    RUN.write_covariance(folder, 0.8)
    model = ca.read_ss3(folder, draws=2000)
    logs = np.log(
        [model.series["biomass"][-1], model.series["recruitment"][3], model.references["unfished"]]
    )
    assert logs.std(axis=1) == pytest.approx([CV] * 3, rel=0.06)
    assert np.corrcoef(logs)[0, 1:] == pytest.approx([0.8, 0.8], abs=0.03)
    assert np.exp(np.median(logs[0])) == pytest.approx(RUN.past[-1].spawners, rel=0.01)
    assert model.series["catch"] == pytest.approx(np.tile(model.past.reported_catch, (2000, 1)).T)
    [note] = [each for each in model.notes if each.startswith("Uncertainty")]
    assert "covariance" in note
    assert "held at the best fit: natural mortality" in note


def test_each_posterior_draw_is_the_stock_that_its_parameters_give(folder):
    settings = [
        {"mortality": (m, 1.2 * m), "steepness": h, "recruits": r}
        for m, h, r in [(0.2, 0.5, 900.0), (0.3, 0.9, 1500.0), (0.25, 0.6, 1100.0)]
    ]
    stocks = RUN.write_posterior(folder, settings)
    RUN.write_covariance(folder, 0.5)
    with pytest.warns(mse.ResultWarning, match="only 3 draws"):
        model = ca.read_ss3(folder, limit_applies_to="landings")
    limits = {"trawl": 90, "line": 10, "net": 50}
    expected = [[stock.year(limits).spawners for _ in range(6)][-1] for stock in stocks]
    scenario = study(
        lambda _: limits, model, years=6, replicates=3, recruitment=mse.LognormalRecruitment(0)
    )
    with pytest.warns(mse.ResultWarning):
        found = mse.run(scenario).series("rule")["biomass"][-1]
    assert sorted(found) == pytest.approx(sorted(expected), rel=2e-3)


def test_best_fits_left_in_the_posterior_file_are_not_taken_for_draws(folder):
    rows = "".join(f"Iter Objective_function SSB_Virgin\n0 1 {size}\n" for size in (3000, 4000))
    (folder / "derived_posteriors.sso").write_text(rows)
    with pytest.raises(mse.InputError, match="best fits of 2 separate runs"):
        ca.read_ss3(folder, "mcmc")
    model = ca.read_ss3(folder)
    assert np.log(model.series["biomass"][-1]).std() == pytest.approx(CV, rel=0.06)
    assert "holds no MCMC draws" in " ".join(model.notes)
    assert "correlations are assumed" in " ".join(model.notes)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[: len(text) // 2], "truncated"),
        (lambda text: text.replace("_ 100\n", "_ 130\n"), "another run"),
    ],
)
def test_a_bad_covariance_is_refused_or_passed_over(folder, spoil, message):
    RUN.write_covariance(folder, 0.5)
    (folder / "covar.sso").write_text(spoil((folder / "covar.sso").read_text()))
    with pytest.raises(mse.InputError, match=message):
        ca.read_ss3(folder, "normal")
    with pytest.warns(mse.ResultWarning, match=f"{message}.*not used"):
        ca.read_ss3(folder)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("#V3.30.22.00", "#V3.24z", "3.24z, and only 3.30"),
        ("#V3.30.22.00", "year,catch", "not a Stock Synthesis Report.sso"),
        ("SR_regime", "Herm_Infl_age", "change sex"),
        ("3 # SR_Function", "14 # SR_Function", "number 14"),
        ("\n2 1 1 1 1 2005 1 0.25", "\n2 1 1 1 1 2005 1 0.5", "differs between areas"),
        (
            "\n1 1 1 1 1 1 1 2005 2 2005 B",
            "\n1 1 1 1 1 1 1 2005 2 2005 M",
            "NUMBERS_AT_AGE table has rows missing",
        ),
        ("CATCH_AT_AGE", "OTHER", "no CATCH_AT_AGE table"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name(folder, old, new, message):
    with pytest.raises(mse.InputError, match=message):
        ca.read_ss3(edited(folder, old, new))


@pytest.mark.parametrize("whole_lines", [False, True])
@pytest.mark.parametrize("share", [0.001, 0.02, 0.3, 0.7, 0.85, 0.97])
def test_a_truncated_report_is_refused(folder, share, whole_lines):
    text = (folder / "Report.sso").read_text()
    end = int(share * len(text))
    (folder / "Report.sso").write_text(text[: text.index("\n", end) + whole_lines])
    with pytest.raises(mse.InputError, match="truncated"):
        ca.read_ss3(folder)


def test_a_history_that_does_not_replay_is_warned_of(folder):
    edited(folder, "\n 2 1 2 1 0 6 0.05 0.05 0.05 0.05", "\n 2 1 2 1 0 6 0.05 0.05 0.2 0.05")
    with pytest.warns(mse.ResultWarning, match="Replaying the assessment gave"):
        model = ca.read_ss3(folder, "none")
    with pytest.warns(mse.ResultWarning):
        assert "numbers at age up to" in repr(mse.run(study(ConstantCatch(50), model)))


def test_a_list_of_runs_is_a_weighted_grid(tmp_path, folder):
    other = Run(function=4, curve=lambda d: 1).write(tmp_path / "flat")
    grid = ca.read_ss3([folder, other], "none", weights=[3, 1])
    results = mse.run(mse.Scenario(grid, {"rule": ConstantCatch(300)}, replicates=20))
    statistic = [mse.statistics.mean_discards()]
    each = results.summary(statistic).set_index("operating_model")["discards"]
    assert results.summary(statistic, combined=True)["discards"][0] == pytest.approx(
        0.75 * each["base"] + 0.25 * each["flat"]
    )
    with pytest.raises(mse.InputError, match="twice"):
        ca.read_ss3([folder, folder / "Report.sso"])


def test_an_import_is_saved_whole(folder):
    model = ca.read_ss3(folder, draws=20)
    mse.save_model(model, folder / "model")
    found, expected = (
        mse.run(study(ConstantCatch(200), each))
        for each in (mse.load_model(folder / "model"), model)
    )
    assert_frame_equal(
        found.trajectories(history=True), expected.trajectories(history=True), check_exact=True
    )
    assert found.notes == expected.notes


# Their printed MSY is not at the peak of their own yield curve: docs/validation.md says why.
OFF_THE_PEAK = {"growth_timevary_pope", "shortfin_mako", "vendace"}


def test_real_runs(outside):
    warnings.filterwarnings("ignore", ".*(forecast|Our reference points)")
    printed = pd.read_csv(outside / "ss3" / "printed_values.csv", index_col="name")
    assert len(printed) == 12
    for name, row in printed.iterrows():
        model = ca.read_ss3(outside / "ss3" / name, "none")
        theirs = [
            float(row[each].split()[0])
            for each in ("last_year_SSB", "SSB_unfished", "MSY", "SSB_MSY")
        ]
        ours = [
            model.series["biomass"][-1, 0],
            *(model.references[n][0] for n in ("unfished", "msy", "bmsy")),
        ]
        compared = slice(2 if name in OFF_THE_PEAK else 4)
        assert ours[compared] == pytest.approx(theirs[compared], rel=0.01), name
        errors = dict(model.replay_errors)
        assert errors.pop("spawning biomass") < (0.01 if name == "vendace" else 1e-4), name
        assert max(errors.values()) < 1e-4, name


@pytest.mark.parametrize("kind", [dict, pd.Series])
def test_weights_are_matched_to_runs_by_name(tmp_path, folder, kind):
    runs = [folder, RUN.write(tmp_path / "other")]
    cases = ca.read_ss3(runs, "none", weights=kind({"other": 1, "base": 3}))
    assert [cases[name].weight for name in ("base", "other")] == [3, 1]
    assert "survey: values in 2004 were left out" in " ".join(cases["base"].model.notes)
