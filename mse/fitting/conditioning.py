"""From an assessment to an operating model in one call, with the result kept on disk."""

import io
import logging
import threading
from collections.abc import Callable
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import Any, Literal

import numpy as np

from mse.caching.fingerprint import own_modules_behind
from mse.caching.folder import cache_folder
from mse.caching.sources import code_version, files_behind
from mse.data.files import write_atomically
from mse.errors import InputError, unknown_name
from mse.fitting.assessment import (
    LEAVES_THE_FIT_ALONE,
    Assessment,
    Objective,
    fit_key,
    is_state_space,
)
from mse.fitting.best_fit import fit_quietly
from mse.fitting.checks import check_stock, warn_if_unsound
from mse.fitting.conditioned import ConditionedModel
from mse.fitting.health import Health
from mse.fitting.sampling.normal import normal_draws
from mse.fitting.sampling.posterior import sample_quietly
from mse.fitting.sampling.sampler import CHAINS_IN_STEP
from mse.kernels.arrays import Floats
from mse.parallel.worker_limit import worker_count
from mse.parallel.workers import own_modules, start_workers
from mse.parameters import check_number

Uncertainty = Literal["mcmc", "normal", "none"]
_NEVER_BEHIND_A_FIT = "mse/statistics/"  # models use it only to describe results and MSY
_LIBRARIES_BEHIND_A_FIT = ("numpy", "scipy", "numba", "arviz-stats")
_DRAWS_CHECKED = 16
_CHAINS = 4
_SLOW_FIT = 1.0  # seconds; the sampling that follows such a fit will use workers

logger = logging.getLogger("mse")


def condition(
    assessment: Assessment,
    *,
    uncertainty: Uncertainty | None = None,
    draws: int = 2000,
    seed: int = 1,
    workers: int | None = None,
) -> ConditionedModel:
    """Fit an assessment and draw from its uncertainty. It warns if either does not converge.

    The draws are cached by the inputs and the code, in the user's cache folder or in the one
    that the environment variable MSE_CACHE_DIR names.

    Args:
        uncertainty: "mcmc" samples the posterior until it converges, as `mse.sample` does.
            "normal" approximates it about the best fit, and adds some skew by a few Metropolis
            steps. That is quick, but rough where the data say little. "none" keeps the best fit.
            The default is "mcmc", but "normal" for a state-space model, whose states are then drawn
            given each draw of its parameters.
    """
    if uncertainty is None:
        uncertainty = "normal" if is_state_space(assessment) else "mcmc"
    if uncertainty not in ("mcmc", "normal", "none"):
        raise InputError(unknown_name("uncertainty", uncertainty, ("mcmc", "normal", "none")))
    check_number("draws", draws, whole=True, at_least=10 * _CHAINS, at_most=100_000)
    check_number("seed", seed, whole=True, at_least=0)
    settings = uncertainty, draws, seed
    return cached_model(assessment, settings, lambda: _compute(assessment, *settings, workers))


def cached_model(
    assessment: Assessment, settings: object, compute: Callable[[], ConditionedModel]
) -> ConditionedModel:
    """The cached draws for this assessment and these settings, computed if there are none.

    Of our own code, only what the assessment and the method import counts towards the key.
    """
    held = own_modules_behind(assessment, skip_fields=LEAVES_THE_FIT_ALONE)
    modules = [__name__, compute.__module__, *held]
    code = code_version(*files_behind(modules, apart_from=_NEVER_BEHIND_A_FIT))
    libraries = [metadata.version(name) for name in _LIBRARIES_BEHIND_A_FIT]
    key = fit_key((assessment, settings, code, libraries))
    path = cache_folder() / f"{key}.npz"
    model = _cached(path, assessment)
    if model is None:
        logger.info("Fitting a model to its data. The result is kept for next time.")
        model = compute()
        _keep(path, model)
    warn_if_unsound(model.statement, model.converged, model.health, stacklevel=4)
    return model


def _compute(
    assessment: Assessment, uncertainty: Uncertainty, draws: int, seed: int, workers: int | None
) -> ConditionedModel:
    helpers = min(worker_count(workers), _CHAINS // CHAINS_IN_STEP) if uncertainty == "mcmc" else 1
    modules = ["mse.fitting.sampling.emulating_sampler", *own_modules(assessment)]
    starting = threading.Timer(_SLOW_FIT, start_workers, (helpers, modules))
    starting.start()
    try:
        best: Any = fit_quietly(assessment, None)
    finally:
        starting.cancel()
        starting.join()
    if uncertainty == "none" or (best.estimates.empty and not is_state_space(assessment)):
        return best.operating_model()
    if uncertainty == "mcmc":
        each = -(-draws // _CHAINS)
        model = sample_quietly(best, each, 200, _CHAINS, seed, workers).operating_model()
        return replace(model, draws=model.draws[:draws])
    if is_state_space(assessment):
        rows, of_draws = best.draws(draws, seed)
    else:
        rows = normal_draws(best, draws, seed)
        of_draws = check_stock(Objective(assessment), rows)
    statement = f"{best.message} Draws come from a normal approximation to the posterior."
    health = best.health_apart_from_scale + best.health_of_scale + of_draws
    return ConditionedModel(assessment, rows, statement, best.converged, health, best.smoothed)


def _cached(path: Path, assessment: Assessment) -> ConditionedModel | None:
    try:
        with np.load(io.BytesIO(path.read_bytes())) as saved:
            parts = saved["draws"], str(saved["statement"]), bool(saved["converged"])
            health = Health(*(tuple(saved[name].tolist()) for name in ("serious", "mild")))
            model = ConditionedModel(assessment, *parts, health, saved.get("smoothed"))
            is_current = np.allclose(_spot_check(model), saved["spot_check"], rtol=1e-9, atol=1e-9)
    except Exception:  # absent, damaged in any of a zip file's many ways, or for other parameters
        return None
    return model if is_current else None


def _spot_check(model: ConditionedModel) -> Floats:
    """The negative log posterior of a few draws, which shows edits that the key has missed."""
    return Objective(model.assessment)(model.draws[:_DRAWS_CHECKED])


def _keep(path: Path, model: ConditionedModel) -> None:
    content, health = io.BytesIO(), model.health or Health()
    saved: dict[str, Any] = {"draws": model.draws, "spot_check": _spot_check(model)}
    saved |= {"statement": model.statement, "converged": model.converged}
    saved |= {"serious": np.array(health.serious, str), "mild": np.array(health.mild, str)}
    if model.smoothed is not None:
        saved["smoothed"] = model.smoothed
    np.savez(content, **saved)
    try:
        write_atomically(path, content.getvalue())
    except InputError:
        logger.warning("The fit could not be cached in %s. Set MSE_CACHE_DIR.", path.parent)
