import pytest

import mse
from mse.cli.starting import new_command
from tests.support import command


@pytest.mark.parametrize(
    "kind",
    ["data-limited", "imported", "lobster", pytest.param("production", marks=pytest.mark.long)],
)
def test_a_new_study_runs_as_it_is_and_leads_with_its_table(kind, tmp_path):
    new_command(kind, tmp_path / "my study")
    done = command("run", "my study/study.py", "--replicates", 20, "--years", 4, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert done.stdout.splitlines()[3].startswith("rule")
    assert "Warning" not in done.stdout + done.stderr
    assert "EXAMPLE data" in done.stdout or "simulated" in done.stdout.splitlines()[0]


def test_nothing_is_overwritten(tmp_path):
    (tmp_path / "catch.csv").write_text("mine")
    with pytest.raises(mse.InputError, match=r"already has catch\.csv"):
        new_command("lobster", tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
