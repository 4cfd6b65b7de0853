"""An edit must never give the old results: from a folder, a worker, or a cache."""

import ast
import importlib
import itertools
import os
import subprocess
import sys
from dataclasses import dataclass, replace

import numpy as np
import pytest

import mse
from harvest_rules import ConstantCatch
from mse.caching import sources
from mse.caching.fingerprint import fingerprint
from mse.parallel import same_code
from mse.running import executors
from mse.running.recomputing import Recomputed
from tests.support import Pond, study


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Write a user's module, and forget what was imported of theirs, as a new session would."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")

    def forget():
        for name, module in list(sys.modules.items()):
            if str(tmp_path) in str(getattr(module, "__dict__", {}).get("__spec__")):
                del sys.modules[name]
        importlib.invalidate_caches()

    def write_module(name, source):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(source)
        forget()

    yield write_module
    forget()


def limits(results):
    return set(results.trajectories()["tac"])


def from_outside(_=None):
    """A value that no tracing of code can see."""
    return float(os.environ["TONNES"])


@pytest.mark.parametrize(
    "source",
    [
        "import mylib.settings\ndef rule(h): return mylib.settings.limit()",
        "def rule(h):\n from mylib.settings import limit\n return limit()",
        "def rule(h):\n from mylib import settings\n return settings.limit()",
        "def rule(h):\n import mylib.settings as s\n return s.limit()",
        "from mylib import settings\ndef rule(h, s=settings): return s.limit()",
        "from mylib import settings\ndef ask(s): return s.limit()\nrule = lambda h: ask(settings)",
        "from mylib import settings\ndef rule(h): return getattr(settings, 'limit')()",
        "import functools, mylib.settings as s\n@functools.wraps(sum)\ndef rule(h): s.limit()",
        "import functools, mylib.settings as s\n"
        "rule = functools.update_wrapper(functools.partial(max, s.limit()), max)",
        "import mylib.settings as s\nclass Scaled:\n __wrapped__ = max\n"
        " def __call__(self, h): return s.limit()\nrule = Scaled()",
        "import typing, mylib.settings as s\nclass R(typing.NamedTuple):\n a: int\n"
        " def __call__(self, h): return s.limit()\nrule = R(1)",
    ],
)
def test_a_fingerprint_follows_a_helper_however_it_is_reached(write, source):
    write("mylib/__init__.py", "")
    write("mine.py", source)
    found = []
    for tonnes, unrelated in ((400, ""), (400, "other = 1"), (300, "")):
        write("mylib/settings.py", f"def limit(): return {tonnes}\n{unrelated}")
        found.append(fingerprint(importlib.import_module("mine").rule))
        assert fingerprint(sys.modules["mine"].rule) == found[-1]
    assert found[0] == found[1] != found[2]


@pytest.mark.parametrize("name", ["harvest_rules", "statistics", "installed"])
def test_a_fingerprint_follows_a_module_whatever_its_name_or_place(
    write, tmp_path, monkeypatch, name
):
    if name == "installed":
        monkeypatch.setattr(sources, "_INSTALLED", (str(tmp_path),))
    monkeypatch.delitem(sys.modules, name, raising=False)
    found = set()
    for tonnes in (400, 300):
        write(f"{name}.py", f"LIMIT = {tonnes}\ndef rule(h): return LIMIT")
        found.add(fingerprint(importlib.import_module(name).rule))
    write(f"{name}.py", "")
    assert len(found) == 2


@dataclass(frozen=True)
class ChangingPond(Pond):
    @property
    def past(self):
        return replace(super().past, references={"unfished": np.array([from_outside()])})


@pytest.mark.parametrize("saved_afterwards", [False, True])
@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"rules": from_outside}, "rule 'rule' has changed"),
        ({"rules": from_outside, "keep_trajectories": False}, "rule 'rule' has changed"),
        ({"model": ChangingPond()}, "model 'model' has changed"),
        (
            {"statistics": [mse.Statistic("s", lambda o: o["catch"][:, 0] * from_outside())]},
            "statistics have changed",
        ),
    ],
)
def test_a_change_that_cannot_be_traced_is_found_by_recomputing(
    tmp_path, monkeypatch, settings, reason, saved_afterwards
):
    monkeypatch.setenv("TONNES", "400")
    scenario = study(**{"rules": ConstantCatch(5), "model": Pond(), **settings})

    def keep(**options):
        if saved_afterwards:
            mse.run(scenario).save(tmp_path, **options)
        else:
            mse.run(scenario, output=tmp_path, **options)
        return mse.load(tmp_path).summary()

    before = keep()
    assert keep().equals(before)
    monkeypatch.setenv("TONNES", "300")
    with pytest.raises(mse.InputError, match=reason):
        keep()
    assert mse.load(tmp_path).summary().equals(before)
    assert keep(overwrite=True).equals(mse.run(scenario).summary())


def test_only_a_little_of_a_sound_study_is_recomputed(tmp_path, monkeypatch):
    scenario = study({"a": ConstantCatch(5), "b": lambda h: h.tac * 1.1}, Pond(), replicates=2000)
    mse.run(scenario, output=tmp_path)
    asked, batch = [], Recomputed.batch
    monkeypatch.setattr(Recomputed, "batch", lambda *call: asked.append(call[2:]) or batch(*call))
    mse.run(scenario, output=tmp_path)
    assert asked == [("a", range(256)), ("b", range(256))]


@pytest.mark.parametrize("kind", ["mixing", "random", "counting"])
def test_a_rule_that_cannot_be_verified_is_computed_afresh(tmp_path, monkeypatch, kind):
    generator, calls = np.random.default_rng(1), itertools.count()
    mistake = {
        "mixing": lambda history: history.latest("cpue").mean(),
        "random": lambda history: generator.random(),
        "counting": lambda history: next(calls) % 7,
    }[kind]
    scenario = study(lambda history: from_outside() + mistake(history), Pond())
    for tonnes in (400, 300):
        monkeypatch.setenv("TONNES", str(tonnes))
        with pytest.warns(mse.ResultWarning, match="Rule 'rule'"):
            mse.run(scenario, output=tmp_path)
        assert all(tonnes <= limit < tonnes + 10 for limit in limits(mse.load(tmp_path)))


def on_workers(rule):
    """The limit that it sets, and whether a worker set it. The second job is a worker's first."""
    parent = os.getpid()
    rules = {"first": rule, "second": lambda h: rule(h) + (os.getpid() != parent) / 2, "last": rule}
    limit, half = divmod(mse.run(study(rules, Pond()), workers=2).series("second")["tac"][0, 0], 1)
    return limit, bool(half)


@pytest.mark.long
@pytest.mark.parametrize(
    "rule", ["def rule(h): return LIMIT", "def rule(h):\n import mine\n return mine.LIMIT"]
)
def test_workers_run_a_module_as_the_caller_has_it(write, tmp_path, monkeypatch, caplog, rule):
    monkeypatch.setattr(executors, "STARTUP_SECONDS", 0)
    for tonnes in (300, 600):
        write("mine.py", f"LIMIT = {tonnes}\n{rule}")
        assert on_workers(importlib.import_module("mine").rule) == (tonnes, True)
    sys.modules["mine"].LIMIT = 700  # which no worker can import
    assert on_workers(sys.modules["mine"].rule) == (700, False)
    assert "Running without workers, since mine." in caplog.text


def test_a_helper_named_like_a_lists_method_is_still_compared(write):
    write("mine.py", "import helper\ndef rule(h): return helper.update(h)")
    write("helper.py", "def update(h): return 1")
    hashes = same_code.CallersCode.behind(importlib.import_module("mine").rule).hashes
    assert ("helper", "update") in [each[:2] for each in hashes]


def test_a_rules_own_cache_is_not_taken_for_other_code(write):
    write("mine.py", "SEEN = {}\ndef rule(year):\n SEEN[year] = 1\n return 5")
    rule = importlib.import_module("mine").rule
    code = same_code.CallersCode.behind(rule)
    rule(2001)
    assert same_code.CallersCode.behind(rule).hashes == code.hashes != ()


@pytest.mark.parametrize(
    "difference",
    [{"version": "0.0.1"}, {"own_code": frozenset("a")}, {"own_code": frozenset("ab")}],
)
def test_a_worker_refuses_another_version_of_the_package(difference):
    with pytest.raises(mse.InputError, match="fishery-mse"):
        same_code.require_same(replace(same_code.CallersCode.behind(None), **difference))


@pytest.mark.long
def test_a_kernel_is_compiled_again_only_when_what_it_inlines_has_changed(write, tmp_path):
    helper = "from mse.kernels.lanes import inlined\n@inlined\ndef gain(): return {}"
    write("numbers_of_mine.py", "OFFSET = 0")
    write(
        "model.py",
        "import helper\nfrom numbers_of_mine import OFFSET\nfrom mse.kernels.lanes import kernel\n"
        "@kernel\ndef step(): return helper.gain() + OFFSET\n"
        "print((step(), len(step.stats.cache_hits)))",
    )

    def after(name, source):
        write(name, source)
        return ast.literal_eval(
            subprocess.check_output([sys.executable, tmp_path / "model.py"], text=True)
        )

    assert after("helper.py", helper.format(2)) == (2, 0)
    assert after("numbers_of_mine.py", "OFFSET = 0\nUNUSED = 1") == (2, 1)
    assert after("helper.py", helper.format(3)) == (3, 0)
    assert after("numbers_of_mine.py", "OFFSET = 10") == (13, 0)
