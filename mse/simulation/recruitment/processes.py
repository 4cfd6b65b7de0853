"""The recruitment processes that come with the engine."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from mse.errors import InputError, require_type
from mse.kernels.arrays import Flags, Floats, Ints, ratio, row_total
from mse.parameters import Checked, parameter
from mse.simulation.randomness import Streams, lognormal_series
from mse.simulation.recruitment.protocol import MAIN_STREAM, Fitted, Recruitment, check_recruitment

_NO_SPREAD = 1e-9  # in log recruitment
_SMALLEST_MULTIPLIER = 1e-30
_FEWEST_FOR_CORRELATION = 5


def _scaled(scale: float) -> str:
    return f", then multiplied by {scale:g}" if scale != 1 else ""


@dataclass(frozen=True)
class ResampledRecruitment(Checked):
    """Each future year repeats one of the replicate's own fitted years, chosen at random.

    With `smoothed`, its log is blurred by a normal kernel of Silverman's bandwidth h, as in ICES's
    evaluations. That adds h^2 to the variance of the logs, and multiplies the mean by exp(h^2 / 2).
    With `autocorrelated`, the logs follow on from the last fitted one, with the correlation
    that the replicate's own have from one year to the next. Their mean and variance are kept.
    """

    first_year: int = parameter("first year to draw from", whole=True)
    last_year: int = parameter("last year to draw from", whole=True)
    scale: float = parameter(
        "multiplier on all future recruitment", default=1.0, at_least=0, percentage_from=10
    )
    smoothed: bool = field(default=False, kw_only=True)
    autocorrelated: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("smoothed", "autocorrelated"):
            require_type(getattr(self, name), bool | np.bool_, name, "True or False")

    def __str__(self) -> str:
        text = f"resampled from {self.first_year}-{self.last_year}"
        if self.smoothed:
            text += (
                " and smoothed by a normal kernel of Silverman's bandwidth h, which multiplies its "
                "mean by exp(h^2 / 2)"
            )
        text += ", with each replicate's own autocorrelation" if self.autocorrelated else ""
        return text + _scaled(self.scale)

    def multipliers(self, past: Fitted, draws: Ints, streams: Streams, years: int) -> Floats:
        known, following = past.recruitment_multipliers, getattr(past, "next_multipliers", None)
        known = known if following is None else np.vstack([known, following])
        first, last = self.first_year - past.years[0], self.last_year - past.years[0]
        if not 0 <= first <= last < len(known):
            raise InputError(
                f"Recruitment cannot be resampled from {self.first_year}-{self.last_year}: "
                f"the model covers {past.years[0]}-{past.years[0] + len(known) - 1}."
            )
        fitted = known[first : last + 1]
        pool = self.scale * fitted
        picks = streams.uniform(MAIN_STREAM, years)
        picks *= len(pool)
        positions = picks.astype(np.intp)
        positions *= past.draws
        positions += draws
        series = pool.take(positions, out=picks, mode="clip")
        if self.smoothed:
            blur = streams.normal("smoothing of recruitment", years)
            series *= np.exp(self._bandwidths(fitted)[draws] * blur)
        if self.autocorrelated and self.scale:
            # A first year whose recruits are known keeps them, and the others follow from it.
            start = int(following is not None)
            series[start:] = self._following_on(series[start:], fitted[:, draws], known[-1, draws])
        return series

    def _following_on(self, series: Floats, fitted: Floats, latest: Floats) -> Floats:
        def logs_of(multipliers: Floats) -> Floats:
            return np.log(np.maximum(multipliers, _SMALLEST_MULTIPLIER))

        centre = row_total(logs_of(fitted)) / len(fitted)
        errors, logs = logs_of(fitted) - centre, logs_of(series / self.scale) - centre
        if len(errors) < _FEWEST_FOR_CORRELATION:
            raise InputError(f"An autocorrelation needs {_FEWEST_FOR_CORRELATION} years or more.")
        correlation = ratio(row_total(errors[1:] * errors[:-1]), row_total(errors**2))
        before = logs_of(latest) - centre
        for row in logs:
            row[:] = before = correlation * before + np.sqrt(1 - correlation**2) * row
        return self.scale * np.exp(logs + centre)

    def _bandwidths(self, fitted: Floats) -> Floats:
        """Silverman's (1986) rule of thumb for each draw, as R's bw.nrd0 has it."""
        logs = np.log(np.maximum(fitted, _SMALLEST_MULTIPLIER))
        if np.ptp(logs, axis=0).max() < _NO_SPREAD:
            raise InputError(
                f"Recruitment in {self.first_year}-{self.last_year} cannot be smoothed, since its "
                "deviations do not vary. Choose other years, or mse.LognormalRecruitment."
            )
        sd, (lower, upper) = logs.std(axis=0, ddof=1), np.quantile(logs, [0.25, 0.75], axis=0)
        spread = np.where(upper - lower < _NO_SPREAD, sd, np.minimum(sd, (upper - lower) / 1.34))
        return 0.9 * spread * len(logs) ** -0.2


@dataclass(frozen=True)
class LognormalRecruitment(Checked):
    """Lognormal about the model's mean. Autocorrelation carries on from the last fitted year."""

    sd: float = parameter("standard deviation of log recruitment", at_least=0, at_most=5)
    autocorrelation: float = parameter("between years", default=0.0, above=-1, below=1)
    scale: float = parameter(
        "multiplier on all future recruitment", default=1.0, at_least=0, percentage_from=10
    )

    def __str__(self) -> str:
        text = f"lognormal with sd {self.sd:g} and autocorrelation {self.autocorrelation:g}"
        return text + _scaled(self.scale)

    def multipliers(self, past: Fitted, draws: Ints, streams: Streams, years: int) -> Floats:
        last = np.log(past.recruitment_multipliers[-1, draws]) if self.autocorrelation else None
        normals = streams.normal(MAIN_STREAM, years)
        series = lognormal_series(normals, self.sd, self.autocorrelation, last)
        series *= self.scale
        return series


@dataclass(frozen=True)
class SpasmodicRecruitment(Checked):
    """The `usual` process, with now and then a year class that is `multiplier` times as large.

    A share chance / (1 + chance x gap) of years are large. Each replicate starts at a random point
    between large year classes, so that share holds from the first year.

    Attributes:
        keep_mean: True scales all years down, so that mean recruitment is that of `usual`. False
            adds the large year classes to it.
    """

    usual: Recruitment
    multiplier: float = parameter("size of a large year class over a usual one", above=1)
    chance: float = parameter("of one, in a year that is not in a gap", above=0, below=1)
    gap: int = parameter(
        "fewest usual years between two", default=0, whole=True, at_least=0, at_most=1000
    )
    keep_mean: bool = field(kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.usual is None:
            raise InputError("SpasmodicRecruitment.usual must be a recruitment process, not None.")
        check_recruitment(self.usual, "SpasmodicRecruitment.usual")
        require_type(self.keep_mean, bool | np.bool_, "keep_mean", "True or False")

    @property
    def _share(self) -> float:
        return self.chance / (1 + self.chance * self.gap)

    @property
    def _gain(self) -> float:
        return 1 + self._share * (self.multiplier - 1)

    def __str__(self) -> str:
        apart = f", with at least {self.gap} usual between them" if self.gap else ""
        effect = f"which multiplies mean recruitment by {self._gain:.3g}"
        if self.keep_mean:
            effect = f"and all years divided by {self._gain:.3g} to keep the mean"
        return (
            f"{self.usual}; with year classes {self.multiplier:g} times as large in "
            f"{100 * self._share:.3g}% of years{apart}, {effect}"
        )

    def multipliers(self, past: Fitted, draws: Ints, streams: Streams, years: int) -> Floats:
        series = self.usual.multipliers(past, draws, streams, years)
        series *= np.where(self._large_years(streams, years), self.multiplier, 1.0)
        return series / self._gain if self.keep_mean else series

    def _large_years(self, streams: Streams, years: int) -> Flags:
        # One of these within another, for two sizes of year class, needs draws of its own.
        stream = f"large year classes {self._depth}"
        is_large = streams.uniform(stream, years) >= 1 - self.chance
        if self.gap:
            # In the long run, each year of a gap is as common as a large year class is.
            since = np.floor(streams.uniform(f"the last of the {stream}", 1)[0] / self._share)
            for row in is_large:
                row &= since >= self.gap
                since = np.where(row, 0, since + 1)
        return is_large

    @property
    def _depth(self) -> int:
        return 1 + getattr(self.usual, "_depth", 0)
