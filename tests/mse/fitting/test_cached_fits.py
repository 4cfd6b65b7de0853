"""A cached fit lasts until something that it depends on changes, and no longer."""

from dataclasses import dataclass, replace

import pytest

import mse
from mse.caching import sources
from mse.fitting import conditioning
from mse.fitting.conditioned import ConditionedModel
from mse.fitting.health import Health
from operating_models import age_structured, lobster
from operating_models.age_structured import reduction
from scenarios import chatham_islands, chatham_roughy
from tests.support import ASSESSMENTS
from tests.test_layout import MODULES, ROOT, imports

FILES = {module: path.relative_to(ROOT).as_posix() for module, path in MODULES.items()}


@pytest.fixture
def refitted_after(tmp_path, monkeypatch):
    """Whether a call fits again once these files are edited. The fit itself is a stand-in."""
    monkeypatch.setenv("MSE_CACHE_DIR", str(tmp_path))
    fits = []

    def compute(assessment, *_):
        fits.append(assessment)
        start = conditioning.Objective(assessment).start[None]
        return ConditionedModel(assessment, start, "", True, Health())

    monkeypatch.setattr(conditioning, "_compute", compute)
    monkeypatch.setattr(
        reduction, "_reduce", lambda *a: reduction.StockReduction(0, 0, 0, compute(*a))
    )

    def check(call, *files):
        assert files
        call()
        fits.clear()
        with monkeypatch.context() as edit:
            for file in files:
                edit.setitem(sources._AS_IMPORTED, file, sources._AS_IMPORTED[file] + b"\nnew = 1")
            sources.code_version.cache_clear()
            call()
        sources.code_version.cache_clear()
        return bool(fits)

    return check


def under(*packages):
    return [file for module, file in FILES.items() if f"{module}.".startswith(packages)]


@pytest.mark.parametrize("kind", [*ASSESSMENTS, "age_structured"])
def test_only_its_own_model_and_the_fitting_code_renew_a_fit(refitted_after, kind):
    assessment = ASSESSMENTS.get(kind, chatham_roughy.assessment)()
    own = ".".join(type(assessment).__module__.split(".")[:2])

    def call():
        (age_structured if kind == "age_structured" else mse).condition(assessment)

    others = set(under("operating_models.")) - set(under(f"{own}.", "operating_models.common."))
    engine = under("mse.statistics.", "mse.plots.", "mse.reporting.", "mse.design.", "mse.cli.")
    assert not refitted_after(call, *others, *engine, *under("harvest_rules."))
    for module in (
        f"{own}.dynamics",
        "mse.kernels.lanes",
        "mse.fitting.index",
        "mse.fitting.checks",
    ):
        assert refitted_after(call, FILES[module]), module
    method = reduction if kind == "age_structured" else conditioning
    assert refitted_after(call, FILES[method.__name__])


@dataclass(frozen=True)
class UsersAssessment:
    """It holds none of our models' classes, but its code calls on one."""

    size: object = mse.Estimate(50, 30, 80)

    def matches(self):
        return {"size": mse.Match((mse.lanes_of(self.size) - lobster.SizeLimit(54, 60).male) ** 2)}

    def operating_model(self):
        raise NotImplementedError


def test_a_users_own_fit_follows_the_code_of_ours_that_it_calls(refitted_after):
    def call():
        mse.condition(UsersAssessment())

    assert refitted_after(call, FILES[lobster.SizeLimit.__module__])
    assert not refitted_after(call, *under("mse.statistics.", "operating_models.qr."))


def test_the_pattern_finds_the_imports_that_pythons_parser_does():
    for module, file in FILES.items():
        if not module.startswith("scenarios"):
            assert sources._files_imported(file) == {FILES[name] for name, _ in imports(module)}


@pytest.mark.parametrize(
    ("changes", "is_refitted"),
    [({"shape": 2}, True), ({"process_error": 0.3}, True), ({"notes": ("Mine.",)}, False)],
)
def test_a_fit_follows_the_inputs_that_bear_on_it(tmp_path, monkeypatch, changes, is_refitted):
    monkeypatch.setenv("MSE_CACHE_DIR", str(tmp_path))
    for each in ({}, changes):
        mse.condition(chatham_islands.assessment(**each), uncertainty="none")
    assert len(list(tmp_path.glob("*.npz"))) == 1 + is_refitted


def test_a_cached_fit_is_not_used_once_the_likelihood_has_changed(tmp_path, monkeypatch):
    monkeypatch.setenv("MSE_CACHE_DIR", str(tmp_path))
    assessment, fits, compute = chatham_islands.assessment(), [], conditioning._compute
    monkeypatch.setattr(conditioning, "_compute", lambda *call: fits.append(1) or compute(*call))
    for _ in range(2):
        mse.condition(assessment, uncertainty="none")
    assert len(fits) == 1
    matches = type(assessment).matches
    monkeypatch.setattr(
        type(assessment),
        "matches",
        lambda self: {name: replace(m, cost=2 * m.cost) for name, m in matches(self).items()},
    )
    mse.condition(assessment, uncertainty="none")
    assert len(fits) == 2
