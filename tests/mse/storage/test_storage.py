import errno
import json
import subprocess
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from filelock import FileLock
from pandas.testing import assert_frame_equal

import mse
from harvest_rules import ConstantCatch, NSSRule
from mse.caching.fingerprint import fingerprint
from mse.running.jobs import Job
from tests.support import Pond, study

FIXTURES = Path(__file__).parents[2] / "fixtures"
RULES = {"flat": ConstantCatch(450), "NSS": NSSRule(1.1), "=odd/\\name": ConstantCatch(3)}


def pond(rules=RULES, **settings):
    statistics = [*mse.statistics.defaults(), mse.statistics.risk(kind="worst year")]
    return study(rules, **{"model": Pond(), "statistics": statistics, **settings})


def assert_same(first, second):
    assert_frame_equal(first.summary(errors=True), second.summary(errors=True), check_exact=True)
    assert_frame_equal(*(r.trajectories(history=True) for r in (first, second)), check_exact=True)


@pytest.fixture
def computed(monkeypatch):
    """The (rule, replicates) of every batch that is simulated."""
    batches, run = [], Job.run

    def recording(job, prepared):
        batches.extend((rule, job.replicates) for rule in job.rules)
        return run(job, prepared)

    monkeypatch.setattr(Job, "run", recording)
    return batches


def test_saved_results_open_whole_and_are_plain_parquet(tmp_path):
    results = mse.run(pond())
    results.save(tmp_path)
    assert_same(mse.load(tmp_path), results)
    key = ["rule", "replicate", "year"]
    raw = pd.read_parquet(tmp_path / "trajectories").sort_values(key, ignore_index=True)
    assert_frame_equal(
        raw, results.trajectories().sort_values(key, ignore_index=True), check_dtype=False
    )
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    assert manifest["format_version"] == 3
    assert manifest["study"]["versions"]["numpy"] == np.__version__


def test_results_in_format_1_still_open(tmp_path):
    results = mse.load(FIXTURES / "format_1" / "results")
    expected = pd.read_csv(FIXTURES / "format_1" / "summary.csv")
    assert_frame_equal(results.summary(errors=True), expected, check_dtype=False, rtol=1e-12)
    trajectories = results.trajectories(history=True).groupby("rule", sort=False)
    assert trajectories.size().tolist() == [4 * 28, 4 * 28]
    assert results.report(tmp_path).exists()
    assert results.study.thresholds() == [
        f"{measure}: below the lowest biomass in the fitted history"
        for measure in ("risk", "risk_worst_year")
    ]


def test_results_in_format_3_still_open_with_their_msy_levels():
    results = mse.load(FIXTURES / "format_3" / "results")
    expected = pd.read_csv(FIXTURES / "format_3" / "summary.csv")
    statistics = [mse.statistics.mean_catch(), mse.statistics.f_over_fmsy()]
    found = results.summary(statistics=statistics, errors=True)
    assert_frame_equal(found, expected, check_dtype=False, rtol=1e-12)
    assert "target F was not achieved" in " ".join(results.warnings)


def test_results_in_format_2_still_open(tmp_path):
    results = mse.load(FIXTURES / "format_2" / "results")
    expected = pd.read_csv(FIXTURES / "format_2" / "summary.csv")
    assert_frame_equal(results.summary(errors=True), expected, check_dtype=False, rtol=1e-12)
    assert len(results.trajectories(history=True)) == 2 * 4 * 13
    assert "Rule &#39;mixing&#39;" in results.report(tmp_path).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("kind", "version"),
    [(path.stem, path.parent.name) for path in sorted(FIXTURES.glob("format_*/*.npz"))],
)
def test_saved_models_still_open(kind, version):
    model = mse.load_model(FIXTURES / version / f"{kind}.npz")
    saved = json.loads((FIXTURES / version / "last_biomass.json").read_text())[kind]
    assert model.past.series["biomass"][-1] == pytest.approx(saved, rel=1e-8)


def test_more_rules_and_replicates_compute_only_what_is_new(tmp_path, computed):
    mse.run(pond({"flat": RULES["flat"]}, replicates=10), output=tmp_path)
    computed.clear()
    extended = mse.run(pond(), output=tmp_path)
    assert computed == [("flat", range(10, 30)), ("NSS", range(30)), ("=odd/\\name", range(30))]
    assert_same(extended, mse.run(pond()))


def test_saving_a_larger_run_adds_to_a_smaller_one(tmp_path):
    mse.run(pond(replicates=10)).save(tmp_path)
    mse.run(pond()).save(tmp_path)
    assert_same(mse.load(tmp_path), mse.run(pond()))


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"seed": 2}, "seed was 1"),
        ({"replicates": 5}, "has 30 replicates"),
        ({"rules": {**RULES, "flat": ConstantCatch(451)}}, "rule 'flat' has changed"),
        ({"rules": {"flat": RULES["flat"]}}, "rule 'NSS' is no longer"),
        ({"model": Pond((1.1,) * 10)}, "model 'model' has changed"),
        ({"implementation": mse.Implementation(0.1)}, "model 'model' has changed"),
        ({"statistics": [mse.statistics.mean_catch()]}, "statistics have changed"),
    ],
)
def test_another_study_is_replaced_only_when_told(tmp_path, changes, reason):
    mse.run(pond(), output=tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(mse.InputError, match=reason):
        mse.run(pond(**changes), output=tmp_path)
    assert_same(mse.load(tmp_path), mse.run(pond()))
    mse.run(pond(**changes), output=tmp_path, overwrite=True)
    assert_same(mse.load(tmp_path), mse.run(pond(**changes)))
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_users_own_summary_is_not_overwritten(tmp_path):
    (tmp_path / "summary.csv").write_text("mine")
    with pytest.raises(mse.InputError, match=r"already has summary\.csv"):
        mse.run(pond(), output=tmp_path)


def test_two_runs_cannot_share_a_folder(tmp_path):
    with FileLock(tmp_path / ".lock"), pytest.raises(mse.InputError, match="Another run"):
        mse.run(pond(), output=tmp_path)


@pytest.mark.parametrize("trouble", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left")])
@pytest.mark.parametrize("failing_write", [1, 2, 3, 4, 5, 8, 9])
def test_a_broken_run_resumes(tmp_path, monkeypatch, computed, trouble, failing_write):
    write, count = Path.write_bytes, iter(range(1, 99))

    def failing(path, content):
        if next(count) == failing_write:
            write(path, content[:20])
            raise trouble
        return write(path, content)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", failing)
        with pytest.raises((KeyboardInterrupt, mse.InputError)):
            mse.run(pond(), output=tmp_path)
    with pytest.raises(mse.InputError, match=r"unfinished|no saved results"):
        mse.load(tmp_path)
    computed.clear()
    resumed = mse.run(pond(), output=tmp_path)
    # The manifest and the past come first, and then two files for each rule.
    assert len(computed) == 3 - max(failing_write - 3, 0) // 2
    assert_same(resumed, mse.run(pond()))


@pytest.mark.long
def test_a_killed_run_resumes(tmp_path):
    script = f"""
import os, mse
from harvest_rules import ConstantCatch
from tests.support import Pond, study
def rule(history):
    if history.year == 2005 and "DIE" in os.environ:
        os._exit(9)
    return 7
scenario = study({{"a": ConstantCatch(1), "b": rule}}, Pond())
print(mse.run(scenario, output={str(tmp_path)!r}).summary()["catch"].tolist())
"""
    root = Path(__file__).parents[3]
    dying = subprocess.run(
        [sys.executable, "-c", f"import os; os.environ['DIE'] = '1'\n{script}"],
        cwd=root,
        check=False,
    )
    assert dying.returncode == 9
    (kept,) = (tmp_path / "statistics").iterdir()
    written = kept.stat().st_mtime_ns
    assert (
        subprocess.check_output([sys.executable, "-c", script], cwd=root, text=True)
        == "[1.0, 7.0]\n"
    )
    assert kept.stat().st_mtime_ns == written


def test_finished_results_stay_readable_while_they_are_extended(tmp_path):
    def interrupting(history):
        if history.year > 2001:
            raise KeyboardInterrupt
        return 1

    mse.run(pond(), output=tmp_path)
    with pytest.raises(KeyboardInterrupt):
        mse.run(pond({**RULES, "new": interrupting}, replicates=50), output=tmp_path)
    assert_same(mse.load(tmp_path), mse.run(pond()))


def test_a_failed_rule_can_be_mended_without_repeating_the_others(tmp_path, computed):
    with pytest.raises(mse.RuleError):
        mse.run(pond({**RULES, "mine": lambda history: -1}), output=tmp_path)
    assert mse.load(tmp_path).rules == list(RULES)
    assert "negative" in mse.load(tmp_path).failures["mine"]
    computed.clear()
    assert not mse.run(pond({**RULES, "mine": lambda history: 1}), output=tmp_path).failures
    assert computed == [("mine", range(30))]


@pytest.mark.parametrize("kind", ["statistics", "trajectories", "past"])
@pytest.mark.parametrize(
    "harm", [Path.unlink, lambda path: path.write_bytes(path.read_bytes()[::-1])]
)
def test_damage_is_reported_and_a_rerun_mends_it(tmp_path, kind, harm):
    mse.run(pond(), output=tmp_path)
    harm(next((tmp_path / kind).iterdir()))
    with pytest.raises(mse.InputError, match="damaged"):
        assert_same(mse.load(tmp_path), mse.run(pond()))
    assert_same(mse.run(pond(), output=tmp_path), mse.run(pond()))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 3', '"format_version": 4', "Upgrade"),
        ('"seed": 1', '"seed": 2', "damaged"),
        ("{", "", "damaged"),
    ],
)
def test_a_newer_or_altered_manifest_is_refused(tmp_path, old, new, message):
    mse.run(pond(), output=tmp_path)
    path = tmp_path / "manifest.json"
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(mse.InputError, match=message):
        mse.load(tmp_path)


def test_statistics_alone_can_be_kept(tmp_path):
    results = mse.run(replace(pond(), keep_trajectories=False), output=tmp_path)
    assert_frame_equal(results.summary(), mse.run(pond()).summary())
    with pytest.raises(mse.InputError, match="keep_trajectories"):
        results.trajectories()


def rule_from(source):
    namespace = {"np": np, "dataclass": dataclass, "pd": pd, "__name__": "__main__"}
    exec(source, namespace)
    return namespace["rule"]


@pytest.mark.parametrize(
    "template",
    [
        "rule = lambda h: {}",
        "GAIN = {}\ndef rule(h): return GAIN",
        "def helper(): return {}\ndef rule(h): return [helper() for _ in 'a']",
        "def make(x): return lambda h: x\nrule = make({})",
        "def rule(h, gain={}): return gain",
        "TABLE = np.array([1, {}])\ndef rule(h): return TABLE[1]",
        "TABLE = pd.DataFrame(dict(a=[{}]))\ndef rule(h): return TABLE.a[0]",
        "class R:\n def __call__(self, h): return self.gain\nrule = R(); rule.gain = {}",
        "class R:\n @property\n def gain(self): return {}\n"
        " def __call__(self, h): return self.gain\nrule = R()",
        "@dataclass\nclass R:\n a: int = 0\n def __post_init__(self): self.b = {}\n"
        " def __call__(self, h): return self.b\nrule = R()",
        "import functools\nrule = functools.partial(max, {})",
        "import functools\n@functools.cache\ndef rule(h): return {}",
    ],
)
def test_a_fingerprint_follows_what_a_rule_does_and_not_where_it_is_written(template):
    original = fingerprint(rule_from(template.format(2)))
    assert fingerprint(rule_from("# a comment\n\n" + template.format(2))) == original
    assert fingerprint(rule_from(template.format(3))) != original


def test_a_model_file_is_not_overwritten_or_misread(tmp_path):
    mse.save_model(Pond(), tmp_path / "pond.npz")
    assert mse.load_model(tmp_path / "pond.npz") == Pond()
    with pytest.raises(mse.InputError, match="exists"):
        mse.save_model(Pond(), tmp_path / "pond.npz")
    (tmp_path / "pond.npz").write_bytes(b"PK\x03\x04 not really")
    with pytest.raises(mse.InputError, match="damaged"):
        mse.load_model(tmp_path / "pond.npz")


@pytest.mark.parametrize("saved", [False, True])
def test_arrays_are_the_trajectories_and_the_models_past(tmp_path, saved):
    mse.run(pond(replicates=10), output=tmp_path)  # so that the saved run has two batches
    results = mse.run(pond(), output=tmp_path if saved else None)
    assert (results.study.seed, list(results.study.rules)) == (1, list(RULES))
    assert results.projected_years().tolist() == list(range(2001, 2009))
    assert (results.hindcast().series["biomass"] == 1000).all()
    biomass = results.series("flat", history=True, replicates=[12, 3])["biomass"]
    assert biomass.shape == (18, 2)
    assert (biomass[:10] == 1000).all()
    assert (biomass[10:] == 1000 * results.series("NSS")["recruitment"][:, [3, 12]]).all()
    with pytest.raises(mse.InputError, match="Did you mean 'flat'"):
        results.series("flatt")
    with pytest.raises(mse.InputError, match="no operating model named 'other'"):
        results.hindcast("other")


def test_results_in_format_3_keep_what_changed_in_their_future():
    results = mse.load(FIXTURES / "format_3" / "results_future")
    study, series = results.study, results.series("rule")
    assert (study.review_years, study.reference_year) == ([2021, 2023], 2023)
    assert "multiplied by 1.2 from 2022" in study.models["model"].future["natural_mortality"]
    assert series["multiplier_natural_mortality"][:, 0].tolist() == [1, 1.2, 1.2]
    assert series["dynamic_depletion"] == pytest.approx(series["biomass"] / series["dynamic_b0"])


@pytest.mark.filterwarnings("ignore::mse.ResultWarning")
@pytest.mark.parametrize("kind", ["ss3_with_source", "tables_changed", "ices_with_surveys"])
def test_imports_in_format_3_can_be_changed_and_given_a_future(kind):
    model = mse.load_model(FIXTURES / "format_3" / f"{kind}.npz")
    changes = {"future": {"growth": 0.9, "weight": 0.9}, "dynamic_b0": True}
    scenario = mse.Scenario(
        {"m": model}, {"r": lambda history: 0}, years=2, replicates=2, **changes
    )
    assert (mse.run(scenario, workers=1).series("r")["dynamic_depletion"] < 1).all()
    assert mse.change(model, natural_mortality=0.3).past.draws == model.past.draws
