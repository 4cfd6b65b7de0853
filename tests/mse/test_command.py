import pandas as pd
import pytest

import mse
from mse.cli.finding import typed_rule
from tests.support import command

SCRIPT = """
import mse
from helpers import GAIN
from scenarios import chatham_islands

def mine(history):
    return GAIN * history.latest("cpue")

def broken(history):
    return {}[history.year]

scenario = mse.Scenario({"m": chatham_islands.operating_model()}, RULES, years=3, replicates=4)
"""


def project(folder, rules):
    (folder / "helpers.py").write_text("GAIN = 200")
    (folder / "study.py").write_text(SCRIPT.replace("RULES", rules))
    (folder / "scenarios").mkdir()
    (folder / "scenarios" / "__init__.py").write_text("raise SystemExit('the wrong scenarios')")


def test_a_users_file_runs_beside_their_own_scenarios_folder(tmp_path):
    project(tmp_path, '{"mine": mine}')
    done = command("run", "study.py", "--years", 2, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "2004-2005" in done.stdout
    assert pd.read_csv(tmp_path / "outputs/study/summary.csv")["rule"].tolist() == ["mine"]

    assert "study-2" in command("run", "study.py", cwd=tmp_path).stdout
    refused = command("run", "study.py", "--output", "outputs/study", cwd=tmp_path)
    assert (refused.returncode, "--overwrite" in refused.stderr) == (2, True)
    (tmp_path / "outputs/study/report.html").unlink()
    assert command("report", "outputs/study", cwd=tmp_path).returncode == 0
    assert (tmp_path / "outputs/study/report.html").exists()


def test_a_failing_rule_sets_the_exit_status_and_the_rest_is_reported(tmp_path):
    project(tmp_path, '{"broken": broken, "mine": mine}')
    done = command("run", "study.py", cwd=tmp_path)
    assert done.returncode == 1
    assert "Rule 'broken' on model 'm', year 2004" in done.stderr
    assert "mine" in done.stdout
    assert "failed and has no results" in (tmp_path / "outputs/study/report.html").read_text(
        encoding="utf-8"
    )


def test_advice_shows_its_working(tmp_path):
    (tmp_path / "cra8.csv").write_text(
        "year,tac,cpue\n2000,,0.926\n2001,568,0.986\n2002,568,1.228\n2003,568,1.858\n2004,603.4,\n"
    )
    rule = "NSSRule(target={1997: 0.7306, 2015: 1.965})"
    lines = command(
        "advise", rule, "cra8.csv", "--year", 2005, "--data-lag", 2, cwd=tmp_path
    ).stdout.splitlines()
    assert lines[-3:] == [
        "  multiplier            1.168",
        "  latent                True",
        "Catch limit: 603.4 t",
    ]


@pytest.mark.parametrize(
    "text", ["print(1)", "NSSRule(target=len('a'))", "NSSRule", "NSSRule(goal=1)", "1 +"]
)
def test_a_typed_rule_may_only_be_an_installed_rule_with_plain_values(text):
    with pytest.raises(mse.InputError):
        typed_rule(text)


def test_reproduce_fails_when_a_figure_is_out_of_tolerance(tmp_path):
    source = (
        "from mse.comparison import Comparison\n"
        "def reproduce(): return [Comparison('s', 'q', 10, {}, 0.1)]"
    )
    for computed, status in (("10.9", 0), ("11.1", 1), ("float('nan')", 1)):
        (tmp_path / "paper.py").write_text(source.format(computed))
        assert command("reproduce", "paper.py", cwd=tmp_path).returncode == status


def test_a_mistyped_name_gets_one_helpful_line(tmp_path):
    done = command("run", "cra44", cwd=tmp_path)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "Did you mean 'cra4'" in done.stderr
    assert "northern_zone" in command("list", cwd=tmp_path).stdout
