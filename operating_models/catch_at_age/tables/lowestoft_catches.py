"""The reported tonnes of an ICES stock: its numbers times its weights, checked against totals."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mse.kernels.arrays import Floats, ratio
from operating_models.catch_at_age.tables.estimates import Estimates
from operating_models.catch_at_age.tables.lowestoft_ages import laid
from operating_models.catch_at_age.tables.surveys_at_age import NumbersSeen
from operating_models.common.data.by_age import ByAge, spans
from operating_models.common.data.catches import Catches

TOTALS = ("catch_tonnes", "landed_tonnes", "discarded_tonnes")
_THOUSANDS = 1000
_MAY_BE_NONE = 0.02  # of a year's catch; where the fit expects less, a zero may well be real
_FAR_APART = 0.1


class Reported:
    """Tonnes of `catch` and `landings` in each of the fit's years, NaN where unknown."""

    def __init__(self, estimates: Estimates, tonnes: float) -> None:
        self.estimates, self.tonnes = estimates, tonnes
        self.years, self.ages = estimates.years, estimates.ages
        self.catch = self.landings = np.full(len(self.years), np.nan)
        self.share: ByAge | None = None  # landed, where only the totals give it
        self.at_age: NumbersSeen | None = None  # in single fish
        self.notes: list[str] = []
        self.warnings: list[str] = []

    def add_up(
        self, counted: ByAge, weight: Floats, landed: Floats, deaths: Floats, numbers_in: float
    ) -> None:
        """`weight` and `landed` are for each fish caught, and `deaths` are the yearly Z."""
        name, estimates = counted.name, self.estimates
        counted = replace(counted, plus_group=False)
        replace(counted, years=None, values=np.zeros(counted.values[:1].shape)).over(
            name, self.years, self.ages
        )  # which refuses a missing age
        numbers = laid(counted, self.years, self.ages)
        dying = estimates.numbers[: len(self.years)] * -np.expm1(-deaths)
        fitted = dying * ratio(estimates.f.sum(axis=1), deaths)
        numbers = np.where(np.isnan(numbers) & (fitted == 0), 0, numbers)  # an age never fished
        # SAM takes a zero for a gap. So do we, unless the fit too has next to no catch there.
        in_zeros = ratio(_yearly(fitted * weight * (numbers == 0)), _yearly(fitted * weight))
        caught = _yearly(numbers * weight)
        whole = (caught > 0) & (in_zeros <= _MAY_BE_NONE)
        self.notes += replace(counted, years=None).notes_over(name, self.years, self.ages)
        self.warnings += counted.warnings_over(name, self.ages)
        if len(left := self.years[~whole]):
            self.notes.append(
                f"{name} has no whole catch for {spans(left)}; the fit's stands in. A gap is a "
                "negative number, or a zero where the fit has a catch."
            )
        if counted.years is not None and len(outside := np.setdiff1d(counted.years, self.years)):
            self.notes.append(f"{name}: the years {spans(outside)} are outside the model, unused.")
        if not whole.any():
            self.warnings.append(f"{name} has a gap in every year of the model, and was not used.")
            return
        # The format counts in thousands, but a stock's files may all share the fit's unit.
        scale = numbers_in * fitted[whole].mean() / numbers[whole].mean()
        unit = min(_THOUSANDS, numbers_in, key=lambda each: abs(np.log(each / scale)))
        known = self.years <= self.years[(numbers > 0).any(axis=(1, 2))][-1]
        self.at_age = NumbersSeen(self.years[known], self.ages, unit * numbers[known].mean(axis=-1))
        factor = np.where(whole, unit * self.tonnes, np.nan)
        self.catch, self.landings = factor * caught, factor * _yearly(numbers * landed)

    def take_totals(self, tables: Mapping[str, ByAge], has_share: bool) -> None:
        """Files of tonnes check the sums of products, or stand in if there are no numbers.

        `has_share` says that the landed share is known by age.
        """
        totals = {}
        for kind, table in tables.items():
            self.warnings += table.warnings
            if table.years is None or table.values.shape[1] > 1:
                self.warnings.append(
                    f"{table.name} was not used: it needs one total for each year."
                )
            else:
                values = laid(replace(table, ages=None), self.years, self.ages[:1])[:, 0, 0]
                totals[kind] = np.where(values > 0, values * (table.tonnes or 1), np.nan)
        catch, landings, discards = (totals.get(kind) for kind in TOTALS)
        if discards is not None and catch is None and landings is None and not has_share:
            catch = self.catch
        if discards is not None and (catch is None) != (landings is None):
            catch = totals["landed_tonnes"] + np.nan_to_num(discards) if catch is None else catch
            landings = catch - np.nan_to_num(discards) if landings is None else landings
        names = " and ".join(tables[kind].name for kind in totals)
        if totals and np.isnan(self.catch).all():
            self.catch = self.catch if catch is None else catch
            self.landings = self.landings if landings is None else landings
            if not has_share:
                self.catch = self.landings = self.landings if catch is None else self.catch
            self.notes.append(
                f"With no numbers caught, reported tonnes come from {names} where they give what "
                "limit_applies_to needs, and otherwise from the fit."
            )
        if not has_share and catch is not None and landings is not None:
            self._share_by_year(names, catch, landings)
        sums = (self.catch, self.landings, self.catch - self.landings)
        for kind, summed in zip(TOTALS, sums, strict=True):
            if kind in totals:
                self._check(tables[kind].name, totals[kind], summed, kind)

    def _share_by_year(self, names: str, catch: Floats, landings: Floats) -> None:
        known = np.isfinite(catch + landings + self.catch)
        share = (landings / catch)[known].clip(0, 1)
        if not (share < 1 - _MAY_BE_NONE).any():
            return
        from_catch, from_landings = (
            abs(each - self.catch)[known].sum() for each in (catch, landings)
        )
        if from_landings < from_catch:  # the numbers, and so the fit, leave the discards out
            return
        share = np.interp(self.years, self.years[known], share)
        self.landings = self.catch * share
        self.share = ByAge(names, self.years, None, share[:, None, None])
        self.warnings.append(
            f"{names} show discards, but no file has them by age. Each year's landed share was "
            "taken to hold at all ages."
        )

    def _check(self, name: str, total: Floats, summed: Floats, kind: str) -> None:
        what = dict(zip(TOTALS, ("catch", "landings", "discards"), strict=True))[kind]
        apart = abs(total - summed) / self.catch
        if np.isnan(apart).all():
            self.notes.append(f"{name} has no year in which to check it against the {what}.")
        elif len(years := self.years[apart > _FAR_APART]):
            worst = np.nanargmax(apart)
            self.warnings.append(
                f"{name} disagrees with the {what} from numbers times weights in {spans(years)}: "
                f"{total[worst]:,.0f} t against {summed[worst]:,.0f} t in {self.years[worst]}. The "
                "latter was used. Check the units, and that landings and discards are given by age."
            )
        elif self.share and kind != "catch_tonnes":
            self.notes.append(f"{name} gave the landed share.")
        else:
            self.notes.append(
                f"{name} was only checked: it differs from the {what} from numbers times weights "
                f"by at most {np.nanmax(apart):.1%} of the catch."
            )

    def catches(self, are_landings: bool) -> Catches | None:
        tonnes = self.landings if are_landings else self.catch
        known = np.isfinite(tonnes)
        if not tonnes[known].any():
            return None
        return Catches(self.years[known], tonnes[known], np.zeros(known.sum()))

    def judge(self, given: Catches, are_landings: bool) -> None:
        """A user's catches may be the landings where the whole catch is needed, or the reverse."""
        meant, other = ("landings", "whole catch") if are_landings else ("whole catch", "landings")
        _, rows, own = np.intersect1d(self.years, given.years, return_indices=True)
        sums = (self.landings, self.catch) if are_landings else (self.catch, self.landings)
        known = (self.landings[rows] > 0) & (given.reported[own] > 0)
        if not known.any():
            return
        off = [
            np.median(abs(given.reported[own] / each[rows].clip(1e-30) - 1)[known]) for each in sums
        ]
        if off[0] > _FAR_APART / 2 and off[1] < off[0] / 3:
            self.warnings.append(
                f"The given catches were taken as the {meant}, but are much closer to the files' "
                f"{other}. Check them, and limit_applies_to."
            )


def _yearly(values: Floats) -> Floats:
    return values.sum(axis=1).mean(axis=-1)
