import re

import numpy as np
import pandas as pd
import pytest

import mse
from mse.cli.starting import new_command
from operating_models import catch_at_age
from tests import simulated_ices
from tests.support import command


@pytest.fixture
def folder(tmp_path):
    new_command("ices", tmp_path / "my stock")
    return tmp_path / "my stock"


def test_the_files_are_those_simulated_and_each_says_so_in_its_first_line(folder):
    written = {p.name: p.read_text(encoding="utf-8") for p in folder.iterdir()}
    assert len(written.pop("study.py").splitlines()) < 60
    assert written == simulated_ices.files()
    assert all("SIMULATED" in text.splitlines()[0] for text in written.values())


@pytest.mark.long
def test_the_fit_finds_the_true_stock_and_the_study_s_blim(folder):
    ssb = mse.fit(catch_at_age.read_sam(folder)).history()["biomass"]
    errors = np.log(ssb / simulated_ices.true_stock().ssb)
    assert errors.abs().mean() < 0.06  # about the fit's own standard error
    assert f"BLIM = {round(ssb.min(), -2):_.0f} " in (folder / "study.py").read_text()


@pytest.mark.long
def test_it_runs_as_it_is_and_gives_advice(folder):
    done = command("run", "study.py", "--replicates", 40, "--output", "out", cwd=folder)
    assert done.returncode == 0, done.stderr
    assert "Warning" not in done.stdout + done.stderr
    assert "simulated stock" in (folder / "out" / "report.html").read_text(encoding="utf-8")
    risks = pd.read_csv(folder / "out" / "summary.csv").set_index("rule")["risk3_long"]
    assert risks["MSY"] <= 0.05 < risks["F 0.6"]

    def advice(rule):
        done = command("advise", f"study.py:{rule}", "tacs.csv", "--year", 2026, cwd=folder)
        assert done.returncode == 0
        assert done.stderr.endswith("4,000 t for 2025, but the study has it agreed at 7,600 t.\n")
        assert done.stderr.count("Warning") == 1
        return float(re.search(r"Catch limit: ([\d,.]+)", done.stdout)[1].replace(",", ""))

    (folder / "tacs.csv").write_text("year,tac\n2024,5000\n2025,4000\n")
    assert advice("MSY") > advice("MSY, stable") == 1.25 * 4000
