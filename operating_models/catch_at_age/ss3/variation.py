"""An import's draws, as multiples of its best fit, so that they can follow a change to it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mse.imports.lazy_pandas import pd
from mse.kernels.arrays import Floats
from operating_models.catch_at_age.ss3.imported_run import ImportedRun
from operating_models.catch_at_age.ss3.stock import RunTables
from operating_models.catch_at_age.stepping import Run, run_history


@dataclass(frozen=True, eq=False)
class Variation:
    """Arrays end in draws, or in 1 where nothing was drawn.

    Attributes:
        size, virgin: of unfished recruits and SSB.
        recruits, ssb: by year. NaN where a year's SSB was not drawn.
        mortality: (groups, 1).
        shape: the values themselves of the curve's second and third parameters, if drawn.
        levels: the values themselves of the run's own reference points, by its labels.
    """

    size: Floats
    virgin: Floats
    recruits: Floats
    ssb: Floats
    mortality: Floats
    shape: Mapping[str, Any]
    levels: Mapping[str, Floats]

    @classmethod
    def of(cls, tables: RunTables, run: ImportedRun, drawn: pd.DataFrame) -> Variation:
        columns = dict(zip(drawn.columns, drawn.to_numpy(float).T.copy(), strict=True))

        def by_year(prefix: str, best: Floats) -> Floats:
            unknown = np.full(len(drawn), np.nan)
            return np.array([columns.get(f"{prefix}_{year}", unknown) for year in run.years]) / best

        size = columns.get("Recr_Virgin", run.past.unfished_recruits) / run.past.unfished_recruits
        recruits, labels = by_year("Recr", run.recruits), tables.recruits.shape_labels
        shape = zip(("second", "third"), labels, strict=False)
        return cls(
            size=size,
            virgin=columns.get("SSB_Virgin", run.past.unfished_ssb) / run.past.unfished_ssb,
            recruits=np.where(np.isnan(recruits), size, recruits),
            ssb=by_year("SSB", run.ssb),
            mortality=_mortality_ratio(tables, columns),
            shape={name: columns[label] for name, label in shape if label in columns},
            levels={n: v for n, v in columns.items() if n.endswith(_OF_A_LEVEL) and (v > 0).all()},
        )

    def without(self, *, mortality: bool, steepness: bool) -> Variation:
        """With those parameters fixed. The rest lose the spread that went with them."""
        fixed = [*np.log(self.mortality[:1, 0])] if mortality else []
        if steepness and "second" in self.shape:
            fixed.append(self.shape["second"])
        causes = np.array([each - np.median(each) for each in fixed if np.ptp(each) > 0])

        def freed(ratios: Floats) -> Floats:
            if not len(causes) or ratios.shape[-1] == 1:
                return ratios
            logs = np.log(np.maximum(np.nan_to_num(ratios, nan=1), 1e-30)).T
            design = np.vstack([causes, np.ones(causes.shape[1])]).T
            slopes = np.linalg.lstsq(design, logs, rcond=None)[0][:-1]
            return ratios * np.exp(-causes.T @ slopes).T

        return Variation(
            freed(self.size),
            freed(self.virgin),
            freed(self.recruits),
            freed(self.ssb),
            np.ones((1, 1, 1)) if mortality else self.mortality,
            {
                name: each
                for name, each in self.shape.items()
                if not (steepness and name == "second")
            },
            {},
        )

    def applied_to(self, best: ImportedRun) -> ImportedRun:
        form, recruits = replace(best.form, **self.shape), best.recruits * self.recruits
        drawn = best.scaled(form, self.size, self.virgin, self.mortality, recruits)
        return replace(drawn, ssb=best.ssb * self.ssb)


_OF_A_LEVEL = ("_MSY", "_Btgt", "_SPR", "_unfished")


def history_of_draws(drawn: ImportedRun, *, total_at_age: bool) -> Run:
    """A draw gives SSB and recruits in every year, but not numbers at age.

    So its history is run again from its recruits and the real catches, and each year's numbers are
    scaled to its SSB. That scaling stands in for the selectivity and growth that are not drawn.
    """
    driven = drawn.driven(drawn.past)
    return run_history(
        drawn.past,
        drawn.start,
        recruits=drawn.recruits,
        ssb=drawn.ssb,
        total_at_age=total_at_age,
        **driven,
    )


def _mortality_ratio(tables: RunTables, drawn: Mapping[str, Floats]) -> Floats:
    """(groups, 1, lanes). The males' parameter is their M, or its log over the females'."""
    best, sexes = tables.report.parameters["Value"], tables.grid.morphs["Sex"].to_numpy() - 1
    ratios = [np.ones(1), np.ones(1)]
    for sex, label in tables.mortality_labels().items():
        fitted = best[label]
        value = drawn.get(label, np.full(1, fitted))
        rates = tables.whole.natural_mortality[tables.grid.past][0][:, sexes == sex]
        is_rate = rates.size and 0.999 * rates.min() <= fitted <= 1.001 * rates.max()
        is_direct = sex == 0 or is_rate
        ratios[sex] = value / fitted if is_direct else ratios[0] * np.exp(value - fitted)
    return np.array(np.broadcast_arrays(*ratios))[sexes][:, None]
