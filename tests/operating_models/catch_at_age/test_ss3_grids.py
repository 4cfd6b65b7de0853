"""Many simulated runs at once: workers, the cache, and memory."""

import dataclasses
import os
import re
import shutil
import tracemalloc
import warnings
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

import mse
from mse.caching.fingerprint import fingerprint
from mse.storage import model_cache
from operating_models import catch_at_age as ca
from operating_models.catch_at_age.ss3 import many_runs
from operating_models.catch_at_age.ss3.files import cache_keys, sizes
from operating_models.catch_at_age.ss3.files.report import Report
from tests.simulated_ss3 import Run

RUN = Run()
TEXT = RUN.text()


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("MSE_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(model_cache, "_LEFT_FREE", 0)
    return tmp_path / "cache" / "imports"


@pytest.fixture
def runs(tmp_path):
    folders = [tmp_path / name for name in ("c", "a", "b")]
    for number, folder in enumerate(folders):
        folder.mkdir()
        (folder / "Report.sso").write_text(TEXT.replace("SR_sigmaR 0.4", f"SR_sigmaR 0.{number}5"))
    return folders


@pytest.fixture
def imported(monkeypatch):
    """The names of the runs that were really imported. Each gives the first one's model."""
    names, models, real = [], [], many_runs.import_run

    def counted(place, *arguments):
        names.append(place.parent.name)
        models.append(models[0] if models else real(place, *arguments))
        return models[-1]

    monkeypatch.setattr(many_runs, "import_run", counted)
    return names


def test_order_and_results_depend_on_neither_workers_nor_the_cache(runs, cache):
    for folder in runs:
        RUN.write_covariance(folder, 0.7)
    alone = ca.read_ss3(runs, draws=20, workers=1)
    shutil.rmtree(cache)
    shared, cached = (ca.read_ss3(runs, draws=20, workers=2) for _ in range(2))
    assert list(shared) == list(cached) == ["c", "a", "b"]
    assert [case.model.recruitment.sd for case in shared.values()] == [0.05, 0.15, 0.25]
    assert fingerprint(alone) == fingerprint(shared) == fingerprint(cached)
    assert len(list(cache.iterdir())) == 3


def test_only_what_has_changed_is_imported_again(runs, imported, monkeypatch):
    def again(**arguments):
        imported.clear()
        ca.read_ss3(runs, **{"uncertainty": "none", "workers": 1} | arguments)
        return "".join(imported)

    assert [again(), again()] == ["cab", ""]
    report = runs[1] / "Report.sso"
    before = report.stat()
    report.write_text(report.read_text().replace("SR_sigmaR 0.15", "SR_sigmaR 0.16"))
    os.utime(report, ns=(before.st_atime_ns, before.st_mtime_ns))  # nor has its size changed
    assert again() == "a"
    (runs[2] / "any name.ctl").write_text("1")
    assert again() == "b"
    (runs[2] / "any name.ctl").write_text("2")
    assert again() == "b"
    (runs[0] / "covar.sso").write_text("")
    runs[0] = runs[0].rename(runs[0].with_name("d"))
    assert again() == "d"
    (runs[0] / "covar.sso").unlink()
    assert again() == "d"
    assert [again(tac=100), again(seed=2), again(uncertainty="auto")] == ["dab"] * 3
    monkeypatch.setattr(cache_keys, "_code", lambda: ["newer"])
    assert again() == "dab"
    ca.read_ss3(runs[1], "none")  # a single run shares the cache
    assert imported == list("dab")


def test_files_that_change_during_an_import_are_not_cached(runs, cache, monkeypatch):
    real = many_runs.import_run

    def interrupted(place, *arguments):
        RUN.write_covariance(place.parent, 0.5)
        return real(place, *arguments)

    monkeypatch.setattr(many_runs, "import_run", interrupted)
    ca.read_ss3(runs[0], draws=5)
    assert not list(cache.glob("*"))


def test_a_damaged_cache_costs_only_time(runs, cache, imported):
    expected = fingerprint(ca.read_ss3(runs[0], "none"))
    [file] = cache.iterdir()
    whole = file.read_bytes()
    for damaged in (b"", whole[:-64], whole[:-70] + bytes([whole[-70] ^ 1]) + whole[-69:]):
        file.write_bytes(damaged)
        assert fingerprint(ca.read_ss3(runs[0], "none")) == expected
        assert file.read_bytes() == whole
    assert len(imported) == 4


def test_an_unwritable_cache_is_mentioned_once(runs, cache, imported, caplog):
    cache.parent.write_text("a file where the folder should be")
    assert len(ca.read_ss3(runs, "none", workers=1)) == 3
    assert caplog.text.count("could not be cached") == 1


def test_the_cache_drops_what_was_used_longest_ago(runs, cache, imported, monkeypatch):
    ca.read_ss3(runs[:2], "none", workers=1)
    for file in cache.iterdir():
        os.utime(file, (1e9, 1e9))
    monkeypatch.setattr(model_cache, "MOST_BYTES", 2.5 * file.stat().st_size)
    for folder in (runs[0], runs[2], runs[0], runs[1]):
        ca.read_ss3(folder, "none")
    assert imported == list("caba")
    assert len(list(cache.iterdir())) == 2


def test_each_warning_is_given_once_with_its_runs(runs, monkeypatch):
    model = ca.read_ss3(runs[0], "none")

    def noisy(place, *_):
        name = place.parent.name
        if name == "a":
            warnings.warn("overflow", RuntimeWarning, stacklevel=1)
        return dataclasses.replace(model, warnings=() if name == "a" else ("Doubtful.",))

    monkeypatch.setattr(many_runs, "import_run", noisy)
    for _ in range(2):  # the second time, from the cache
        with pytest.warns(Warning) as given:
            ca.read_ss3(runs, workers=1)
        assert [(str(each.message), each.category) for each in given] == [
            ("Runs 'c', 'b': Doubtful.", mse.ResultWarning),
            ("Run 'a': overflow", RuntimeWarning),
        ]
        assert {each.filename for each in given} == {__file__}


def test_an_error_names_its_run(runs, imported):
    (runs[2] / "Report.sso").write_text(TEXT[:-5])
    with pytest.raises(mse.InputError, match=r"^Run 'b': .*truncated"):
        ca.read_ss3(runs)
    assert imported == []


def test_an_error_in_the_work_itself_names_its_run(runs):
    (runs[1] / "Report.sso").write_text(TEXT.replace("SR_regime", "Herm_Infl_age"))
    with pytest.raises(mse.InputError, match=r"^Run 'a': .*change sex"):
        ca.read_ss3(runs, "none", workers=1)


def test_too_many_draws_are_refused_with_a_number_that_fits(runs, imported, monkeypatch):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=40e6))
    advised = []
    for given in (runs[0], runs):
        with pytest.raises(mse.InputError, match=r"draws=\d+ would fit") as refusal:
            ca.read_ss3(given, draws=100_000)
        advised.append(int(re.search(r"draws=(\d+)", str(refusal.value))[1]))
    assert imported == []
    assert advised[0] > advised[1]
    ca.read_ss3(runs, draws=advised[1], workers=1)
    with pytest.raises(mse.InputError, match="would fit"):
        ca.read_ss3(runs, draws=int(1.3 * advised[1]))
    # Neither the best fit nor a short chain can give so many.
    ca.read_ss3(runs[0], "none", draws=100_000)
    RUN.write_posterior(runs[0], [{}])
    ca.read_ss3(runs[0], draws=100_000)


def test_the_estimate_of_memory_is_a_little_over_the_peak(runs):
    ca.read_ss3(runs[0], draws=5)  # so that nothing is loaded while it is measured
    size = sizes.size_of(Report(runs[0]), "auto")
    tracemalloc.start()
    try:
        model = ca.read_ss3(runs[0], draws=2000)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert np.shape(model.series["biomass"])[1] == 2000
    assert 1 < 8 * (size.kept(2000) + size.working(2000)) / peak < 1.6
