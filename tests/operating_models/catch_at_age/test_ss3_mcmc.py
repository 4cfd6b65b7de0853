"""Folders in which an MCMC was run, whole or in part, and the draws of reference points."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import mse
from operating_models import catch_at_age as ca
from operating_models.catch_at_age.ss3.files.report import Report
from operating_models.catch_at_age.ss3.files.uncertainty import REFERENCE_POINTS, draws_of
from tests.simulated_ss3 import CV, Run, row

RUN = Run()
CONTENTS = "\nY SELEX_database report:53\nY Dynamic_Bzero report:59\n"


@pytest.fixture(autouse=True)
def sound_runs_are_quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        yield


def finished():
    """A simulated report with the list of contents, and the ending, of recent versions."""
    version, rest = RUN.text().split("\n", 1)
    end = "SELEX_database\n1 2001 L 1 10 1\n end selex output \n\nDynamic_Bzero"
    return version + CONTENTS + rest.replace("Dynamic_Bzero", end)


@pytest.fixture
def early(tmp_path):
    """As -mcmc leaves it: zeros for derived quantities and the forecast, and no late tables."""
    text = re.sub(r"(?m)^((?:SSB|Recr)_\w+) .*", r"\1 4.6e-310 0", finished())
    text = re.sub(r"(?<= FORE )(.*)", lambda rest: re.sub(r"\d+\.\d+", "0", rest[1]), text)
    (tmp_path / "Report.sso").write_text(text.rpartition("\nDynamic_Bzero")[0])
    return tmp_path


def test_a_report_from_before_the_hessian_takes_its_best_fit_from_its_other_tables(early):
    derived = Report(early).derived["Value"]
    assert {label: derived[label] for label in RUN.derived} == pytest.approx(RUN.derived, rel=1e-5)
    stocks = RUN.write_posterior(early, [{"recruits": 900.0}, {"recruits": 1500.0}])
    with pytest.warns(mse.ResultWarning, match="only 2 draws"):
        model = ca.read_ss3(early)
    expected = [stock.unfished.spawners for stock in stocks]
    assert sorted(model.references["unfished"]) == pytest.approx(expected, rel=1e-4)
    assert "written before the Hessian" in " ".join(model.notes)


def test_a_report_that_is_really_cut_short_is_still_refused(early):
    path = early / "Report.sso"
    cut_early = path.read_text().partition(" end selex")[0]
    for text in (cut_early, finished().rpartition("\nDynamic_Bzero")[0]):
        path.write_text(text)
        with pytest.raises(mse.InputError, match="truncated"):
            ca.read_ss3(early, "none")


@pytest.mark.parametrize("uncertainty", ["auto", "mcmc"])
def test_a_chain_that_was_never_evaluated_says_what_to_run(early, uncertainty):
    (early / "ss3.psv").write_bytes(bytes(16))
    (early / "derived_posteriors.sso").write_text("")
    with pytest.raises(mse.InputError, match=r"ss3\.psv.*run `ss3 -mceval`"):
        ca.read_ss3(early, uncertainty)


def test_a_finished_run_falls_back_from_a_chain_that_was_never_evaluated(tmp_path):
    (RUN.write(tmp_path) / "ss.psv").write_bytes(bytes(16))
    with pytest.warns(mse.ResultWarning, match="ss3 -mceval.*not used"):
        assert "standard errors" in " ".join(ca.read_ss3(tmp_path, draws=5).notes)


@pytest.mark.parametrize(
    ("uncertainty", "message"),
    [("normal", "without -mcmc"), ("standard_errors", "without -mcmc"), ("mcmc", "-mcsave")],
)
def test_uncertainty_that_an_early_report_lacks_says_what_to_run(early, uncertainty, message):
    with pytest.raises(mse.InputError, match=message):
        ca.read_ss3(early, uncertainty)


def test_a_chain_without_a_report_says_what_to_run(tmp_path):
    (tmp_path / "ss.psv").write_bytes(bytes(16))
    with pytest.raises(mse.InputError, match=r"ss\.psv.*-mceval.*Then run `ss3` without -mcmc"):
        ca.read_ss3(tmp_path)
    RUN.write_posterior(tmp_path, [{}])
    with pytest.raises(mse.InputError, match=r"cannot be used alone.*`ss3` without -mcmc"):
        ca.read_ss3(tmp_path)


def test_reference_points_are_drawn_with_the_rest_and_leave_them_alone(tmp_path):
    more = Run()
    more.derived |= {"Fstd_MSY": 0.2, "TotYield_Btgt": 300.0, "SSB_SPRtgt": 900.0}
    more.derived |= {"RetYield_MSY": 280.0, "Fstd_SPRtgt": 0.1}
    tables = []
    for name, run in (("without", RUN), ("with", more)):
        run.write_covariance(run.write(tmp_path / name), 0.6)
        tables.append(draws_of(Report(tmp_path / name), "normal", [], 20_000, 3).table)
    before, after = tables
    assert_frame_equal(after[before.columns], before, check_exact=True)
    added = ["annF_MSY", "Dead_Catch_Btgt", "SSB_SPR", "Ret_Catch_MSY", "annF_SPR"]
    assert after[added].median().tolist() == pytest.approx([0.2, 300, 900, 280, 0.1], rel=0.01)
    logs = np.log(after[[*added, "SSB_Virgin", "Recr_2005"]])
    assert logs.std().tolist() == pytest.approx([CV] * 7, rel=0.02)
    assert logs.corr().to_numpy() == pytest.approx(0.6 + 0.4 * np.eye(7), abs=0.02)


def test_a_covariance_that_stops_at_the_end_of_a_line_is_refused(tmp_path):
    RUN.write_covariance(RUN.write(tmp_path), 0.5)
    lines = (tmp_path / "covar.sso").read_text().splitlines(keepends=True)
    (tmp_path / "covar.sso").write_text("".join(lines[:-3]))
    with pytest.raises(mse.InputError, match="truncated"):
        ca.read_ss3(tmp_path, "normal")


def test_a_chains_reference_points_need_a_spread_and_no_gaps(tmp_path):
    size = RUN.derived["SSB_Virgin"]
    rows = ["Iter SPB_Virgin TotYield_MSY Fstd_MSY SSB_MSY", row(1, size, 50, 0.2, 7)]
    rows.append(row(2, size, 60, 0.2, "-nan"))
    rows.append(row(3, size, 70, 0.2, 8))
    (RUN.write(tmp_path) / "derived_posteriors.sso").write_text("\n".join([*rows, ""]))
    draws = draws_of(Report(tmp_path), "mcmc", [], 10, 1)
    assert list(draws.table) == ["SSB_Virgin", "Dead_Catch_MSY"]
    assert "SSB_MSY are not numbers" in draws.notes[0]


@pytest.mark.parametrize("name", ["mcmc_in_place", "mcmc_then_rerun"])
def test_a_real_chain(outside, name):
    folder = outside / "ss3_options" / name
    derived, parameters = (
        pd.read_csv(next(folder.glob(f"{file}.sso*")), sep=r"\s+", nrows=150, index_col=False)
        for file in ("derived_posteriors", "posteriors")
    )
    model = ca.read_ss3(folder, "mcmc")
    order = np.argsort(model.series["biomass"][-1], kind="stable")
    derived = derived.sort_values("SSB_2022")
    for series, prefix in (("biomass", "SSB"), ("recruitment", "Recr")):
        theirs = derived[[f"{prefix}_{year}" for year in range(2011, 2023)]].to_numpy().T
        assert model.series[series][:, order] == pytest.approx(theirs, rel=1e-4)
    mortality = model.future.population.natural_mortality[0, 0, 0, 5, order]
    assert mortality == pytest.approx(parameters["NatM_uniform_Fem_GP_1"][derived.index], rel=1e-4)
    # This version's -mceval leaves SSB_unfished at zero. With unchanging biology it is SSB_Virgin.
    assert model.references["unfished"][order] == pytest.approx(derived["SSB_Virgin"], rel=1e-4)
    table = draws_of(Report(folder), "mcmc", [], 1000, 1).table.sort_values("SSB_2022")
    varying = [label for label in REFERENCE_POINTS if label != "SSB_unfished"]
    assert "SSB_unfished" not in table
    assert np.array_equal(table[varying], derived[varying])
