"""The best Schaefer fit by brute force, with the path run forwards from K in plain NumPy."""

import numpy as np


class SchaeferSurface:
    """One replicate's negative log posterior, infinite where the catch cannot be taken."""

    def __init__(self, catches, index, depletion, r_prior):
        self.catches, self.index, self.depletion = catches[: len(index)], index, depletion
        self.r_prior, self.largest_k = r_prior, 500 * catches.max()

    def path(self, r, k):
        biomass, path = self.depletion * k + 0 * r, []
        for catch in self.catches:
            path.append(np.where(catch <= 0.9 * biomass, biomass, np.nan))
            left = path[-1] - catch
            biomass = np.maximum(left + r * biomass * (1 - biomass / k), left / 2)
        return np.array(path)

    def height(self, r, k):
        path, seen, (median, sd) = self.path(r, k), self.index > 0, self.r_prior
        errors = np.log(self.index[seen] / np.moveaxis(path[seen], 0, -1))
        total = seen.sum() * np.log(errors.var(axis=-1) * seen.sum()) / 2
        return np.where(np.isnan(path[-1]), np.inf, total + (np.log(r / median) / sd) ** 2 / 2)

    def smallest_k(self, r):
        low, high = np.zeros_like(r), np.full_like(r, self.largest_k)
        for _ in range(62):
            middle = (low + high) / 2
            takes_it = np.isfinite(self.path(r, middle)[-1])
            low, high = np.where(takes_it, low, middle), np.where(takes_it, middle, high)
        return high

    def profile(self, r):
        """The least height at each r, and its K. Grids close in on the log of K's excess."""
        smallest, rows = self.smallest_k(r)[:, None], np.arange(len(r))
        logs = np.tile(np.linspace(-36, 0, 145), (len(r), 1))
        for _ in range(5):
            k = smallest + (self.largest_k - smallest) * np.exp(logs)
            heights = self.height(r[:, None], k)
            best, step = heights.argmin(axis=1), logs[0, 1] - logs[0, 0]
            logs = logs[rows, best, None] + np.linspace(-1, 1, 15) * abs(step)
            logs -= np.maximum(logs[:, -1:], 0)
        return heights[rows, best], k[rows, best]

    def best(self):
        """The least height, r and K."""
        r = np.geomspace(0.01, 1.5, 80)
        for _ in range(3):
            heights, k = self.profile(r)
            at = heights.argmin()
            found = heights[at], r[at], k[at]
            r = np.geomspace(r[max(at - 1, 0)], r[min(at + 1, len(r) - 1)], 31)
        return found
