"""Biomass within a year, and the yearly values that rules see of a seasonal index."""

from collections.abc import Mapping

import numpy as np

from mse.fitting.index import Index
from mse.kernels.arrays import Floats, Ints
from mse.simulation.model import Observed
from mse.simulation.observation import FEWEST_RESIDUALS


def biomass_by_season(rows: Mapping[str, Floats], shares: Floats) -> Floats:
    """(years, seasons, lanes) at the start of each season, from the kernel's yearly `rows`.

    The year's production accrues evenly, and its catch by the (years, seasons) `shares`.
    """
    start, catch = rows["biomass"][:, None], rows["catch"][:, None]
    production = rows["next_biomass"][:, None] - start + catch
    elapsed = np.arange(shares.shape[1])[:, None] / shares.shape[1]
    caught = (shares.cumsum(axis=1) - shares)[:, :, None]
    return start + elapsed * production - caught * catch


def season_positions(index: Index) -> Ints:
    """From 0. A value for a whole year follows biomass at its start, as the first season's does."""
    return np.maximum(index.seasons - 1, 0)


def seasons_covered(index: Index, years: Ints, count: int) -> np.ndarray:
    """(years + 1, seasons) which an index has. A year with none takes all that it ever has, and
    so does the last row, which is for the future."""
    covered = np.zeros((len(years) + 1, count), bool)
    covered[index.years - years[0], season_positions(index)] = True
    return np.where(covered.any(axis=1, keepdims=True), covered, covered.any(axis=0))


def geometric_mean(by_season: Floats, covered: np.ndarray) -> Floats:
    """(years, lanes) over the seasons that are `covered` in each year."""
    weights = covered / covered.sum(axis=1, keepdims=True)
    return (by_season ** weights[:, :, None]).prod(axis=1)


def observed_yearly(index: Index, years: Ints) -> Observed:
    """Each year's value is the geometric mean of its seasons'."""
    if not index.seasons.any():
        return index.observed(years)
    seen, rows, counts = np.unique(index.years, return_inverse=True, return_counts=True)
    values = np.exp(np.bincount(rows, np.log(index.values)) / counts)
    sd = np.sqrt(np.bincount(rows, index.sd**2)) / counts
    laid_out = np.full((2, len(years)), np.nan)
    laid_out[:, seen - years[0]] = values, sd
    assumed = float(index.total_sd().mean()) if len(seen) < FEWEST_RESIDUALS else None
    return Observed(laid_out[0], index.unit, laid_out[1] if sd.any() else None, assumed)
