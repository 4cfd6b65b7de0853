"""A catch-at-age model's reference points and equilibria, as tables for users."""

from __future__ import annotations

from typing import Any

import numpy as np

from mse.errors import require_type
from mse.fitting.conditioned import ConditionedModel
from mse.imports.lazy_pandas import pd
from mse.kernels.lane_tools import widened
from mse.parameters import check_number
from operating_models.catch_at_age.model import CatchAtAgeModel


def reference_points(model: Any, *, spr: float | None = None) -> pd.DataFrame:
    """A row for each draw of a catch-at-age model, imported or fitted.

    `spr` adds the column `f_spr`: the F that leaves that share of SSB per recruit, or NaN if none
    can.
    """
    model = _own_model(model)
    table = pd.DataFrame(model.references).rename_axis("draw")
    if spr is not None:
        check_number("spr (a share of unfished SSB per recruit)", spr, above=0, below=1)
        table["f_spr"] = np.broadcast_to(model.benchmark.equilibria().f_at_spr(spr), len(table))
    return table


def equilibrium(model: Any, fishing_mortality: float) -> pd.DataFrame:
    """Each draw's steady catch, SSB (`spawners`), recruits and spawning potential ratio."""
    check_number("fishing_mortality", fishing_mortality, at_least=0)
    equilibria = _own_model(model).benchmark.equilibria()
    steady = equilibria.at(equilibria.multiple_for_f(float(fishing_mortality)))
    table = pd.DataFrame(widened(steady._asdict(), model.past.draws))
    return table.rename(columns={"ssb": "spawners"}).rename_axis("draw")


def _own_model(model: Any) -> CatchAtAgeModel:
    inner: Any = model.reconstruction if isinstance(model, ConditionedModel) else model
    require_type(inner, CatchAtAgeModel, "model", "a catch-at-age operating model")
    return inner
