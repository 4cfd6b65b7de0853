"""CRA 4's projections as bundled, and with recruitment resampled from 1999 as in the paper."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

import mse
from scenarios import _kim2004, cra4


def resampled_from_1999(model: Any) -> Any:
    """Each draw's deviations for 1999-2002 become random ones of its own from 1989-98."""
    pool = [model.parameters.index(f"deviations[{year}]") for year in range(1989, 1999)]
    chosen = np.random.default_rng(1).integers(0, len(pool), (len(model.draws), 4))
    recent = np.take_along_axis(model.draws[:, pool], chosen, axis=1)
    at = model.parameters.index("deviations[1999]")
    draws = np.hstack([model.draws[:, :at], recent, model.draws[:, at + 1 :]])
    longer = mse.change(model.assessment, deviations__last_year=2002)
    return replace(model, assessment=longer, draws=draws)


def below_reference(model: Any, cut: float) -> float:
    """The percentage of runs in 2006."""
    model = mse.change(model, recreational__scale=1 - cut)
    biomass = _kim2004.project(model, (1 - cut) * cra4.LIMIT_2003)[2006]
    return 100 * np.mean(biomass < np.resize(model.past.references["reference"], len(biomass)))


def main(bundled: Any) -> None:
    for name, model in {"As bundled": bundled, "Resampled": resampled_from_1999(bundled)}.items():
        print(name)
        for row in _kim2004.compare_projection(model, [71, 30, 192, 69]):
            print(f"  {row.quantity}: {row.computed:.0f}")
        for cut in (0, 0.1, 0.3):
            print(f"  Below reference at a cut of {cut:.0%}: {below_reference(model, cut):.0f}")


if __name__ == "__main__":
    main(cra4.operating_model())
