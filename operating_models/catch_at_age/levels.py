"""A model's reference points and equilibria, as tables for users."""

from __future__ import annotations

from typing import Any

import numpy as np

from mse.errors import require_type
from mse.fitting.conditioned import ConditionedModel
from mse.imports.lazy_pandas import pd
from mse.kernels.lane_tools import widened
from mse.parameters import check_number
from operating_models.catch_at_age.model import CatchAtAgeModel
from operating_models.catch_at_age.steady_states import Equilibria


def reference_points(model: Any, *, spr: float | None = None) -> pd.DataFrame:
    """A row for each draw of a catch-at-age model, imported or fitted.

    `spr` adds the column `f_spr`: the F that leaves that share of SSB per recruit, or NaN if none
    can.
    """
    table = pd.DataFrame(_own_model(model).references).rename_axis("draw")
    if spr is not None:
        check_number("spr (a share of unfished spawners per recruit)", spr, above=0, below=1)
        table["f_spr"] = np.broadcast_to(_equilibria(model).f_at_spr(spr), len(table))
    return table


def equilibrium(model: Any, fishing_mortality: float) -> pd.DataFrame:
    """Each draw's steady catch, spawners, recruits and spawning potential ratio at one F."""
    check_number("fishing_mortality", fishing_mortality, at_least=0)
    steady = _equilibria(model).at(float(fishing_mortality))._asdict()
    return pd.DataFrame(widened(steady, model.past.draws)).rename_axis("draw")


def _own_model(model: Any) -> CatchAtAgeModel:
    inner: Any = model.reconstruction if isinstance(model, ConditionedModel) else model
    require_type(inner, CatchAtAgeModel, "model", "a catch-at-age operating model")
    return inner


def _equilibria(model: Any) -> Equilibria:
    benchmark = _own_model(model).benchmark
    return Equilibria(benchmark.population, benchmark.relative_f)
