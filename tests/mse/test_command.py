import subprocess
import sys

import pandas as pd
import pytest

import mse
from mse.cli.advising import advise_command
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

model = mse.fit(chatham_islands.assessment()).operating_model()
scenario = mse.Scenario({"m": model}, RULES, years=3, replicates=4)
"""


def project(folder, rules):
    (folder / "helpers.py").write_text("GAIN = 200")
    (folder / "study.py").write_text(SCRIPT.replace("RULES", rules))
    (folder / "scenarios").mkdir()
    (folder / "scenarios" / "__init__.py").write_text("raise SystemExit('the wrong scenarios')")


@pytest.mark.long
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


@pytest.mark.long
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


@pytest.mark.long
def test_each_warning_is_shown_once_and_one_worker_holds_for_the_fit(tmp_path):
    project(tmp_path, '{"mixing": lambda h: GAIN * h.latest("cpue").mean()}')
    with (tmp_path / "study.py").open("a") as script:
        script.write(
            "import warnings, mse.parallel.worker_limit as w\n"
            "warnings.warn(f'A fit would use {w.worker_count(None)}.', mse.ResultWarning)"
        )
    done = command("run", "study.py", "--workers", 1, cwd=tmp_path)
    assert "Warning" not in done.stderr
    assert done.stdout.count("Warning: Rule 'mixing'") == done.stdout.count("would use 1.") == 1
    without_table = command("run", "study.py", "--output", "helpers.py", cwd=tmp_path)
    assert (without_table.returncode, without_table.stderr.count("A fit would use")) == (2, 1)


@pytest.mark.parametrize("package", ["scenarios", "harvest_rules"])
def test_a_users_file_with_the_name_of_our_package_gets_the_remedy(tmp_path, package):
    (tmp_path / f"{package}.py").write_text("mine = 1")
    (tmp_path / "study.py").write_text(f"from {package} import mine")
    done = command("run", "study.py", cwd=tmp_path)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert f"Rename yours, say to my_{package}.py" in done.stderr


def test_a_scripts_traceback_can_carry_the_same_remedy(tmp_path):
    (tmp_path / "scenarios.py").write_text("mine = 1")
    (tmp_path / "study.py").write_text(
        "from mse.imports.name_clashes import explain_in_tracebacks\nexplain_in_tracebacks()\n"
        "from scenarios import cra4"
    )
    done = subprocess.run([sys.executable, tmp_path / "study.py"], capture_output=True, check=False)
    assert b"Rename yours" in done.stderr


@pytest.mark.long
def test_our_rule_is_not_taken_for_the_users_of_the_same_name_in_silence(tmp_path):
    (tmp_path / "harvest_rules.py").write_text("def ConstantCatch(tonnes): ...")
    (tmp_path / "study.py").write_text("from harvest_rules import ConstantCatch")
    assert "ConstantCatch came from fishery-mse" in command("run", "study.py", cwd=tmp_path).stderr


def test_advice_recalls_what_it_is_given(tmp_path, capsys):
    (tmp_path / "data.csv").write_text("year,tac,cpue\n2000,500,1\n2001,500,1\n")
    (tmp_path / "mine.py").write_text("def rule(h): return h.tac + h.recall('owed', 0)")
    arguments = (f"{tmp_path / 'mine.py'}:rule", tmp_path / "data.csv", 2002, None, {}, [])
    advise_command(*arguments, ["owed=12.5"])
    assert "Catch limit: 512.5 t" in capsys.readouterr().out
    for mistake in (["owed"], ["owed=much"], ["owed=1", "owed=2"]):
        with pytest.raises(mse.InputError, match="--memory"):
            advise_command(*arguments, mistake)


def test_advice_does_not_repeat_a_note_as_a_warning(tmp_path):
    (tmp_path / "data.csv").write_text("year,tac,cpue\n2000,500,1\n2001,500,1\n")
    rule = "NSSRule(target={1: 1.0, 9: 1.4})"
    done = command("advise", rule, "data.csv", "--year", 2002, cwd=tmp_path)
    assert (done.stdout.count("takes calendar years"), done.stderr) == (1, "")


def test_advice_takes_the_users_own_headers(tmp_path):
    (tmp_path / "real.csv").write_text("year,Allowance,Pot rate\n2004,90,1.0\n2005,90,0.6\n")
    mapped = ("--column", "Allowance=tac", "--column", "Pot rate=cpue")
    done = command(
        "advise", "CPUEMultiplier(100)", "real.csv", "--year", 2006, *mapped, cwd=tmp_path
    )
    assert "Catch limit: 60.0 t" in done.stdout, done.stderr


@pytest.mark.long
def test_a_study_can_send_its_own_function_to_workers_while_it_loads(tmp_path):
    project(tmp_path, '{"mine": mine}')
    with open(tmp_path / "study.py", "a") as study:
        study.write("\nprint('loaded', mse.run(scenario, workers=2).rules)\n")
    done = command("run", "study.py", cwd=tmp_path)
    assert "loaded ['mine']" in done.stdout, done.stderr
