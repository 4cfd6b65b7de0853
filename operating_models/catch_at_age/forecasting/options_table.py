"""The table of catch options that an advice sheet prints."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from mse.imports.lazy_pandas import pd
from mse.yields.stochastic_points import in_print
from operating_models.catch_at_age.forecasting.trying import Year

_OF_A_YEAR = ("catch", "landings", "discards", "f", "ssb")
_INTERVAL = {"low": 0.025, "high": 0.975}


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """With draws, figures are medians, and columns that end in `low` and `high` hold 95% of them.

    Attributes:
        options: a row for each basis. `catch`, `landings`, `discards`, `f` and `ssb` are for the
            advice `year`, and `next_ssb` for the one after. `ssb_change` is the percentage between
            the two, and `tac_change` that from the last TAC. With a Blim, `risk` is the chance that
            `next_ssb` is under it, or without draws, `below_blim` says whether it is.
        assumptions: the same, and the `recruits`, for each intermediate year.
    """

    year: int
    options: pd.DataFrame
    assumptions: pd.DataFrame
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        lines = []
        if len(self.assumptions):
            lines += ["Before the advice year", self._printed(self.assumptions), ""]
        lines += [f"Catch options for {self.year}", self._printed(self.options), ""]
        lines += [f"Note: {note}" for note in self.notes]
        return "\n".join([*lines, *(f"Warning: {warning}" for warning in self.warnings)])

    def _printed(self, table: pd.DataFrame) -> str:
        """Of the intervals, only the next SSB's, so that the table fits a page."""
        hidden = [n for n in table if n.endswith(("_low", "_high")) and not n.startswith("next")]
        shown = table.drop(columns=hidden)
        tonnes = dict.fromkeys({*shown} - {"f", "risk", "below_blim"}, _tonnes)
        percent = dict.fromkeys(("ssb_change", "tac_change"), "{:+z.1f}%".format)
        return shown.to_string(
            formatters=tonnes | percent, float_format=in_print, index_names=False
        )


def _tonnes(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def options_table(
    options: Mapping[str, Year], tac: float | None, blim: float | None
) -> pd.DataFrame:
    rows = []
    for year in options.values():
        medians, ends = _summary(year, (*_OF_A_YEAR, "next_ssb"))
        row = medians | {"ssb_change": _percent(medians["next_ssb"], medians["ssb"])}
        if tac is not None:
            row["tac_change"] = _percent(float(np.median(year["counted"])), tac)
        if blim is not None:
            is_below = year["next_ssb"] < blim * (1 - 1e-7)  # an option may aim at Blim itself
            row |= {"risk": is_below.mean()} if ends else {"below_blim": is_below[0]}
        rows.append(row | ends)
    return pd.DataFrame(rows, pd.Index(list(options), name="basis"))


def assumptions_table(years: Mapping[int, Year]) -> pd.DataFrame:
    summaries = (_summary(year, (*_OF_A_YEAR, "recruits")) for year in years.values())
    rows = [medians | ends for medians, ends in summaries]
    return pd.DataFrame(rows, pd.Index(list(years), name="year"))


def _summary(year: Year, names: Iterable[str]) -> tuple[dict[str, float], dict[str, float]]:
    medians = {name: float(np.median(year[name])) for name in names}
    ends = {
        f"{name}_{end}": float(np.quantile(year[name], level))
        for name in medians
        for end, level in _INTERVAL.items()
    }
    return medians, ends if len(year["f"]) > 1 else {}


def _percent(new: float, old: float) -> float:
    return 100 * (new / old - 1) if old else np.nan
