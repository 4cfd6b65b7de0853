"""Interruptions, limits and mistakes must cost nothing that is saved, and must say what to do."""

import importlib.util
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import psutil
import pytest

import mse
from harvest_rules import ConstantCatch
from mse.data import writing
from mse.parallel import memory, worker_limit, workers
from mse.running.jobs import Job
from tests.support import Pond, study

ROOT = Path(__file__).parents[3]
RULES = {name: ConstantCatch(tonnes) for tonnes, name in enumerate("abc", 1)}


def test_overwriting_resumes_after_an_interruption_and_otherwise_starts_again(
    tmp_path, monkeypatch
):
    computed, run = [], Job.run

    def interrupted_once(job, prepared):
        computed.extend(job.rules)
        if computed == ["a", "b", "c"]:
            raise KeyboardInterrupt
        return run(job, prepared)

    mse.run(study(RULES, Pond(), seed=2), output=tmp_path)
    monkeypatch.setattr(Job, "run", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        mse.run(study(RULES, Pond()), output=tmp_path, overwrite=True)
    results = mse.run(study(RULES, Pond()), output=tmp_path, overwrite=True)
    assert "".join(computed) == "abcc"
    assert results.summary()["catch"].tolist() == [1, 2, 3]
    mse.run(study(RULES, Pond()), output=tmp_path, overwrite=True)
    assert "".join(computed) == "abccabc"


@pytest.mark.parametrize("content", [b"", b"[]", b"\xff\xfe\x00", b'{"format_version": "2"}'])
def test_the_remedy_for_a_damaged_manifest_works(tmp_path, content):
    mse.run(study(RULES, Pond()), output=tmp_path)
    (tmp_path / "manifest.json").write_bytes(content)
    with pytest.raises(mse.InputError, match=r"damaged.*--overwrite"):
        mse.run(study(RULES, Pond()), output=tmp_path)
    assert mse.run(study(RULES, Pond()), output=tmp_path, overwrite=True).rules == list(RULES)


def test_a_linked_lock_file_does_not_empty_its_target(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    try:
        (tmp_path / ".lock").symlink_to(tmp_path / "notes.txt")
    except OSError:
        pytest.skip("this account may not make links")
    with pytest.raises(mse.InputError, match="cannot be used for output"):
        mse.run(study(RULES, Pond()), output=tmp_path)
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_rows_past_the_end_of_a_sheet_go_on_the_next(tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "_ROWS_BELOW_HEADER", 4)
    with pytest.warns(mse.ResultWarning, match="3 sheets"):
        mse.write_table(pd.DataFrame({"n": range(9)}), tmp_path / "long.xlsx")
    sheets = pd.read_excel(tmp_path / "long.xlsx", sheet_name=None, engine="openpyxl")
    assert [sheet["n"].tolist() for sheet in sheets.values()] == [[0, 1, 2, 3], [4, 5, 6, 7], [8]]


@pytest.mark.parametrize("rows", [[[0] * 16_385], [["a" * 32_768]]], ids=["wide", "wordy"])
def test_what_excel_would_cut_short_is_refused(tmp_path, rows):
    with pytest.raises(mse.InputError, match=r"Use \.csv"):
        mse.write_table(pd.DataFrame(rows), tmp_path / "table.xlsx")


def test_a_study_too_large_for_the_disk_is_refused_but_its_own_files_count_as_room(
    tmp_path, monkeypatch
):
    scenario = study(RULES, Pond(), replicates=500)
    mse.run(scenario, output=tmp_path / "done")
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(total=1e9, free=1000))
    with pytest.raises(mse.InputError, match="Free some space"):
        mse.run(scenario, output=tmp_path / "new")
    assert not (tmp_path / "new").exists()
    assert mse.run(scenario, output=tmp_path / "done").rules == list(RULES)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has these limits")
@pytest.mark.parametrize("limited_by", ["ulimit", "container"])
def test_a_study_too_large_for_the_process_is_refused(tmp_path, monkeypatch, limited_by):
    used = psutil.Process().memory_info()
    if limited_by == "ulimit":
        monkeypatch.setattr("resource.getrlimit", lambda _: (used.vms + 10**8, -1))
    else:
        (tmp_path / "membership").write_text("0::/job/step\n")
        (tmp_path / "job").mkdir()
        (tmp_path / "job/memory.max").write_text(str(used.rss + 10**8))
        monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "membership")
        monkeypatch.setattr(memory, "_CONTROL_GROUPS", tmp_path)
    with pytest.raises(mse.InputError, match=r"left to this process.*output folder"):
        mse.run(study(RULES, Pond(), replicates=100_000))


def test_workers_end_when_their_parent_is_killed():
    script = (
        "import os, time\nfrom mse.parallel.workers import in_parallel\n"
        "for pid in in_parallel(os.getpid, [()] * 2, 2):\n print(pid, flush=True); time.sleep(600)"
    )
    with subprocess.Popen([sys.executable, "-c", script], cwd=ROOT, stdout=subprocess.PIPE) as run:
        worker = psutil.Process(int(run.stdout.readline()))
        worker.parent().kill()
        run.communicate(timeout=120)  # the pipe closes when the last worker has ended
    assert run.returncode != 0


def test_a_limit_on_workers_holds_for_all_that_runs_inside_it():
    with worker_limit.at_most(1):
        assert set(workers.in_parallel(os.getpid, [()] * 2, None)) == {os.getpid()}
        assert worker_limit.worker_count(8) == 1
    assert worker_limit.worker_count(8) == 8


def test_an_environment_without_pip_gets_the_remedy(tmp_path, monkeypatch):
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    spec = importlib.util.spec_from_file_location("start", shutil.copy(ROOT / "start.py", tmp_path))
    spec.loader.exec_module(start := importlib.util.module_from_spec(spec))
    venv.create(tmp_path / ".venv")
    monkeypatch.setattr(sys, "prefix", sys.base_prefix)
    with pytest.raises(SystemExit, match=r"has no pip.*ensurepip"):
        start.main(["list"])


@pytest.mark.parametrize(
    "call",
    [
        lambda results: mse.run(study(RULES, Pond()), output=3),
        lambda results: mse.run(study(RULES, Pond()), output="out", overwrite="no"),
        lambda results: mse.run(study(RULES, Pond()), client="an address"),
        lambda results: mse.load(results),
        lambda results: results.save(None),
        lambda results: results.save("out", overwrite="no"),
        lambda results: results.report(["out"]),
        lambda results: mse.save_model("pond.npz", Pond()),
        lambda results: mse.save_model(Pond, "pond.npz"),
        lambda results: mse.save_model(Pond(), None),
        lambda results: mse.load_model(Pond()),
        lambda results: mse.load_model("pond.npz", allow="Pond"),
        lambda results: mse.write_table(results, "table.csv"),
        lambda results: mse.write_table(results.summary(), None),
    ],
)
def test_an_argument_of_the_wrong_type_is_named_and_writes_nothing(tmp_path, monkeypatch, call):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(mse.InputError, match=", not "):
        call(mse.run(study(RULES, Pond())))
    assert not list(tmp_path.iterdir())
