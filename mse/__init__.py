"""Management-strategy evaluation: test harvest rules against simulated futures.

Names are imported on first use, so that `mse --help` does not wait for NumPy and Numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mse import plots, statistics, yields
    from mse.advice import advise
    from mse.changes import change
    from mse.circumstances import exceptional_circumstances
    from mse.decision import Decision
    from mse.errors import InputError, ResultWarning, RuleError
    from mse.fitting.best_fit import fit, reweight
    from mse.fitting.conditioning import condition
    from mse.fitting.index import Index
    from mse.fitting.posterior import sample
    from mse.fitting.trials import profile, retrospective, sensitivity
    from mse.grids import grid, model_grid
    from mse.history import History
    from mse.implementation import Implementation
    from mse.model import Fishing, Observed, OperatingModel, Past
    from mse.observation import Observation
    from mse.parameters import Deviations, Estimate, Lognormal, Normal
    from mse.reading import read_table
    from mse.recruitment import LognormalRecruitment, ResampledRecruitment
    from mse.reporting.tables import write_table
    from mse.results import Results, load
    from mse.running.runner import run
    from mse.scenario import Case, Scenario
    from mse.standardisation import standardise
    from mse.statistics import Statistic
    from mse.storage.models import load_model, save_model
    from mse.tuning import optimise, tune

_EXPORTS = {
    "advice": ("advise",),
    "changes": ("change",),
    "circumstances": ("exceptional_circumstances",),
    "decision": ("Decision",),
    "errors": ("InputError", "ResultWarning", "RuleError"),
    "fitting.best_fit": ("fit", "reweight"),
    "fitting.conditioning": ("condition",),
    "fitting.index": ("Index",),
    "fitting.posterior": ("sample",),
    "fitting.trials": ("profile", "retrospective", "sensitivity"),
    "grids": ("grid", "model_grid"),
    "history": ("History",),
    "implementation": ("Implementation",),
    "model": ("Fishing", "Observed", "OperatingModel", "Past"),
    "observation": ("Observation",),
    "parameters": ("Deviations", "Estimate", "Lognormal", "Normal"),
    "reading": ("read_table",),
    "recruitment": ("LognormalRecruitment", "ResampledRecruitment"),
    "reporting.tables": ("write_table",),
    "results": ("Results", "load"),
    "running.runner": ("run",),
    "scenario": ("Case", "Scenario"),
    "standardisation": ("standardise",),
    "statistics": ("Statistic",),
    "storage.models": ("load_model", "save_model"),
    "tuning": ("optimise", "tune"),
}

__all__ = [
    "Case",
    "Decision",
    "Deviations",
    "Estimate",
    "Fishing",
    "History",
    "Implementation",
    "Index",
    "InputError",
    "Lognormal",
    "LognormalRecruitment",
    "Normal",
    "Observation",
    "Observed",
    "OperatingModel",
    "Past",
    "ResampledRecruitment",
    "ResultWarning",
    "Results",
    "RuleError",
    "Scenario",
    "Statistic",
    "advise",
    "change",
    "condition",
    "exceptional_circumstances",
    "fit",
    "grid",
    "load",
    "load_model",
    "model_grid",
    "optimise",
    "plots",
    "profile",
    "read_table",
    "retrospective",
    "reweight",
    "run",
    "sample",
    "save_model",
    "sensitivity",
    "standardise",
    "statistics",
    "tune",
    "write_table",
    "yields",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        from mse.errors import unknown_name

        raise AttributeError(unknown_name("attribute of mse", name, __all__))
    for module, names in _EXPORTS.items():
        if name in names:
            globals()[name] = getattr(import_module(f"mse.{module}"), name)
            return globals()[name]
    return import_module(f"mse.{name}")


def __dir__() -> list[str]:
    return __all__
