import runpy

import numpy as np
import pandas as pd
import pytest

import mse
from mse.cli.starting import new_command
from scenarios import DATA
from tests import simulated_starters
from tests.simulated_starters import FOLDER
from tests.support import command


def study(kind, folder):
    new_command(kind, folder)
    return runpy.run_path(str(folder / "study.py"))


def test_the_simulated_files_are_current_and_each_says_so_in_its_first_line():
    paths = [path for kind in ("qr", "tuna") for path in (FOLDER / kind).glob("*.csv")]
    found = {f"{path.parent.name}/{path.name}": path.read_text("utf-8") for path in paths}
    assert found == simulated_starters.files()
    assert all("SIMULATED" in text.splitlines()[0] for text in found.values())


@pytest.mark.parametrize("name", ["catch", "surveys"])
def test_the_roughy_data_are_the_published_ones_with_their_credit(name):
    path = FOLDER / "roughy" / f"{name}.csv"
    copied, published = (
        pd.read_csv(path, comment="#"),
        pd.read_csv(DATA / f"chatham_roughy_{name}.csv"),
    )
    pd.testing.assert_frame_equal(copied, published[copied.columns])
    assert "Francis et al. (1995)" in path.read_text("utf-8").splitlines()[0]


def test_the_tuna_study_is_under_60_lines():
    assert len((FOLDER / "tuna" / "study.py").read_text("utf-8").splitlines()) < 60


@pytest.mark.long
@pytest.mark.parametrize(("kind", "label"), [("qr", "simulated stock"), ("roughy", "Francis")])
def test_it_runs_as_it_is_and_its_report_says_whose_data_they_are(kind, label, tmp_path):
    new_command(kind, tmp_path)
    done = command("run", "study.py", "--replicates", 40, "--output", "out", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "Warning" not in done.stdout + done.stderr
    assert label in (tmp_path / "out" / "report.html").read_text("utf-8")


@pytest.mark.long
def test_the_qr_study_finds_the_true_stock_and_its_gate_stops_a_rise(tmp_path):
    defined = study("qr", tmp_path)
    errors = np.log(
        mse.fit(defined["assessment"]).history()["biomass"] / simulated_starters.qr()[2]
    )
    assert errors.abs().mean() < 0.1

    def tac(prerecruit):
        table = {"year": [2024], "tac": [370], "cpue": [1.1], "prerecruit": [prerecruit]}
        return mse.advise(defined["scenario"].rules["bands and gate"], table, year=2025).tac

    assert (tac(0.9), tac(0.7)) == (410, 370)


@pytest.mark.long
def test_the_tuna_procedures_meet_their_target_and_hold_each_tac_for_three_years(tmp_path):
    defined = study("tuna", tmp_path)
    scenario = defined["scenario"]
    trials = [case.robustness for case in scenario.operating_models.values()]
    assert (trials.count(False), trials.count(True)) == (12, 5)
    ssb = defined["fitted"](steepness=0.8, m=0.3).past.series["biomass"].mean(axis=1)
    assert np.abs(np.log(ssb / simulated_starters.tuna()[2])).mean() < 0.15

    results = mse.run(scenario, workers=1)
    green = results.summary(combined=True).set_index("rule")["kobe_green"]
    assert green.pop("status quo") < 0.5
    assert green.to_dict() == pytest.approx(dict.fromkeys(defined["rules"], 0.6), abs=0.02)
    paths = results.trajectories().query("rule == 'ratio'")
    changes = paths.groupby(["operating_model", "replicate"], observed=True)["tac"].pct_change()
    assert set(paths.loc[changes.abs() > 0, "year"]) == set(range(2026, 2045, 3))
    assert changes.abs().max() == pytest.approx(0.15)
