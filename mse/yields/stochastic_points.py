"""Fmsy, its range, Fp05 and Flim, read off a table of long-run results by F."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.imports.lazy_pandas import pd
from mse.kernels.arrays import Floats
from mse.yields.f_scan import Scan

_RANGE = 0.95  # of MSY
_RISKS = {"fp05": 0.05, "fp10": 0.1, "flim": 0.5}
_TITLES = {
    "fmsy": "Fmsy",
    "fmsy_lower": "Fmsy lower",
    "fmsy_upper": "Fmsy upper",
    "fp05": "Fp05",
    "fp10": "Fp10",
    "flim": "Flim (F50)",
}
_OFTEN, _UNSETTLED = 0.05, 0.02
_FEWEST_STEPS = 4  # of the scan, up to a reference point


@dataclass(frozen=True, eq=False, repr=False)
class StochasticPoints:
    """An F is NaN where the scan does not reach it, or it needs a Blim and there is none.

    Attributes:
        fmsy: the target F with the highest median yield, which is `msy`.
        fmsy_lower, fmsy_upper: where the median yield is 95% of that.
        fp05, fp10, flim: where SSB is under `blim` in 5%, 10% and 50% of years.
        bmsy: the median SSB at `fmsy`.
        by_f: for each target, the `risk`, and the median, mean, 5th percentile (`low`) and 95th
            (`high`) of catch, any landings, SSB and recruitment.
        curves: the share of the replicates that took each stock-recruit curve, if they were fitted.
    """

    fmsy: float
    fmsy_lower: float
    fmsy_upper: float
    fp05: float
    fp10: float
    flim: float
    msy: float
    bmsy: float
    blim: float | None
    maximised: str
    by_f: pd.DataFrame
    curves: Mapping[str, float]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each reference point: its `f`, and the medians and the risk there."""
        fs = np.array([getattr(self, name) for name in _TITLES])
        shown = [name for name in self.by_f if name.endswith(("_median", "risk"))]
        columns = {name: np.interp(fs, self.by_f.index, self.by_f[name]) for name in shown}
        columns[f"{self.maximised}_median"][0] = self.msy
        return pd.DataFrame({"f": fs, **columns}, pd.Index(_TITLES.values(), name="point"))

    def plot(self) -> Any:
        """Yield, SSB, recruitment and risk against F, as a Matplotlib figure."""
        from mse.plots.by_f import long_run

        return long_run(self)

    def __repr__(self) -> str:
        table = self.table.to_string(float_format=in_print, index_names=False)
        notes = (f"Note: {note}" for note in self.notes)
        return "\n".join([table, *notes, *(f"Warning: {each}" for each in self.warnings)])


def in_print(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3f}"


def points_from(
    rows: Sequence[Mapping[str, float]],
    scan: Scan,
    maximised: str,
    curves: Mapping[str, float],
    notes: Sequence[str],
    warnings: Sequence[str],
) -> StochasticPoints:
    """`rows` are those of `scan_targets`, from the lowest F to the highest."""
    by_f = pd.DataFrame(rows).set_index("f")
    fs, yields = by_f.index.to_numpy(), by_f[f"{maximised}_median"].to_numpy()
    fmsy, msy = _peak(fs, yields)
    points = {
        "fmsy": fmsy,
        "fmsy_lower": _first_reaching(fs, yields, _RANGE * msy),
        "fmsy_upper": _first_reaching(fs[::-1], yields[::-1], _RANGE * msy),
    }
    own_notes = [f"Fmsy gives the highest median {maximised}, and its range 95% of that."]
    if scan.blim is None:
        own_notes.append("Fp05 and Flim need a blim, and none was given.")
    else:
        risk = by_f["risk"].to_numpy()
        points |= {name: _first_reaching(fs, risk, level) for name, level in _RISKS.items()}
        own_notes.append(f"The risk is the share of years with SSB under {scan.blim:,.0f}.")
        if scan.f_cv or scan.btrigger:
            own_notes.append(
                "Flim is this run's F50. ICES takes it from a run with no f_cv and no btrigger."
            )
        if points["fp05"] < fmsy:
            own_notes.append("Fmsy is above Fp05. ICES caps it at the Fp05 of a run with btrigger.")
    found = tuple(_warnings(points, by_f))
    return StochasticPoints(
        **{name: points.get(name, np.nan) for name in _TITLES},
        msy=msy,
        bmsy=float(np.interp(fmsy, fs, by_f["ssb_median"])),
        blim=scan.blim,
        maximised=maximised,
        by_f=by_f.drop(columns=["missed", "drift"]),
        curves=curves,
        notes=(*own_notes, *scan.notes(), *notes),
        warnings=(*found, *warnings),
    )


def _peak(fs: Floats, yields: Floats) -> tuple[float, float]:
    """That of a parabola through the best F and its neighbours, so it is not held to the grid."""
    best = int(yields.argmax())
    if not 0 < best < len(fs) - 1 or yields[-1] > (1 - 1e-6) * yields[best]:
        return np.nan, np.nan
    near = slice(best - 1, best + 2)
    bend, slope, height = np.polyfit(fs[near] - fs[best], yields[near], 2)
    return float(fs[best] - slope / (2 * bend)), float(height - slope**2 / (4 * bend))


def _first_reaching(fs: Floats, values: Floats, level: float) -> float:
    """By a straight line between the Fs on either side."""
    after = int(np.argmax(values >= level))
    if not after:
        return np.nan
    pair = slice(after - 1, after + 1)
    return float(np.interp(level, values[pair], fs[pair]))


def _warnings(points: Mapping[str, float], by_f: pd.DataFrame) -> Iterator[str]:
    fs, lost = by_f.index.to_numpy(), [name for name, f in points.items() if np.isnan(f)]
    if unsafe := [n for n in lost if n in _RISKS and by_f["risk"].iloc[0] >= _RISKS[n]]:
        yield (
            f"Even at an F of {fs[0]:g}, SSB is under Blim in {by_f['risk'].iloc[0]:.0%} of years, "
            f"so there is no {_listed(unsafe)}. Check blim and its unit."
        )
    if beyond := [name for name in lost if name not in unsafe]:
        yield f"F from {fs[0]:g} to {fs[-1]:.3g} gives no {_listed(beyond)}. Widen f_values."
    found = {name: f for name, f in points.items() if name not in lost}
    lowest = fs[min(_FEWEST_STEPS, len(fs)) - 2] if not fs[0] else 0
    if coarse := [name for name, f in found.items() if f < lowest]:
        yield f"f_values has too few low values to place {_listed(coarse)}. Give it finer steps."
    if capped := [n for n, f in found.items() if np.interp(f, fs, by_f["missed"]) > _OFTEN]:
        yield f"At {_listed(capped)}, the model's cap on fishing often holds F below its target."
    if np.interp(found.get("fmsy", fs[0]), fs, by_f["drift"]) > _UNSETTLED:
        yield "The SSB was still changing in the years kept. Raise years."


def _listed(names: Sequence[str]) -> str:
    return ", ".join(_TITLES[name] for name in names)
