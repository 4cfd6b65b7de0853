"""The whole catch and its landed share, from whichever of catch, landings and discards is given."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Floats, ratio
from operating_models.catch_at_age.tables.estimates import Estimates, Span
from operating_models.catch_at_age.tables.lowestoft_ages import laid
from operating_models.common.data.by_age import ByAge, require_shares, spans
from operating_models.common.data.screening import flagged, in_one_unit, screened

COUNTS = ("catch_numbers", "landed_numbers", "discarded_numbers")
PARTS = (*COUNTS, "landed_fraction", "landed_weight", "discarded_weight")
_ROUNDING = 0.02
_ALL_LANDED = 1 - 1e-4
_FAR_APART = 0.1  # a usual difference between two weights of the catch
_PERCENT, _OTHER_UNIT = 100, 300


class Landings:
    """All at the files' own ages. `tables` are by kind of file, with the stock's weight.

    Attributes:
        counted: the numbers in the whole catch.
        catch_weight: None if the stock's weight stands in.
        share: of the catch's weight that is landed, for the model. None if all is.
        per_fish: the weight landed for each fish caught, for the reported landings.
    """

    def __init__(
        self, tables: Mapping[str, ByAge], estimates: Estimates | Span, tonnes: float
    ) -> None:
        self.tables, self.tonnes = dict(tables), tonnes
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._take_numbers_for_fractions()
        parts = [self.tables[kind] for kind in PARTS if kind in self.tables]
        self.years, self.model_ages = estimates.years, estimates.ages
        oldest = next((each.ages.max() for each in parts if each.ages is not None), 0)
        self.ages = np.arange(estimates.ages[0], max(oldest, estimates.ages[-1]) + 1)
        self.counted, self.catch_weight = self._counted(), self.tables.get("catch_weight")
        self.share: ByAge | None = None
        self.per_fish: ByAge | None = None
        self._weigh(self._fraction())

    def _table(self, name: str, values: Floats) -> ByAge:
        return ByAge(name, self.years, self.ages, values)

    def _laid(self, table: ByAge, *, holds: bool = False) -> Floats:
        if table.may_be_rows:  # `over` settles whether its labels are ages
            values = table.over(table.name, self.years, self.model_ages)
            table = replace(table, ages=self.model_ages, values=values)
        return laid(table, self.years, self.ages, holds=holds)

    def _read(self, kind: str, *, holds: bool = False) -> Floats:
        """A table that goes no further, so its notes and warnings are taken here."""
        table = self.tables[kind]
        years, ages = self.years, self.ages
        if not holds:  # so nothing is assumed past its end
            years = years if table.years is None else years.clip(max=table.years[-1])
            ages = ages if table.ages is None else ages.clip(max=table.ages[-1])
        self.notes += table.notes_over(kind, years, ages)
        self.warnings += table.warnings
        return self._laid(table, holds=holds)

    def _take_numbers_for_fractions(self) -> None:
        fraction, counted = self.tables.get("landed_fraction"), self.tables.get("catch_numbers")
        if fraction is None or (most := np.nanmax(fraction.values)) <= 1 + 1e-6:
            return
        is_small = counted is not None and np.nanmax(counted.values) <= _PERCENT
        if most < 2 or (most <= _PERCENT and not is_small):  # percentages, or a mistake
            require_shares(fraction.name, np.nan_to_num(fraction.values))
        if counted is None or "landed_numbers" in self.tables:
            raise InputError(
                f"{fraction.name} reaches {most:g}, so it seems to hold the numbers landed, and "
                "not their fraction. That needs the numbers caught, and no other file of landings."
            )
        self.tables["landed_numbers"] = self.tables.pop("landed_fraction")
        self.warnings.append(
            f"{fraction.name} reaches {most:g}, so it was read as the numbers landed, and not as "
            f"their fraction of {counted.name}."
        )

    def _counted(self) -> ByAge | None:
        caught, landed, discarded = (self.tables.get(kind) for kind in COUNTS)
        if caught is not None:
            return caught
        if landed is None:
            if discarded is not None:
                del self.tables["discarded_numbers"]
                problem = "discards say nothing without the numbers landed or caught"
                self.warnings.append(f"{discarded.name} was not used: {problem}.")
            return None
        if discarded is not None:
            self.notes.append(f"The catch is the sum of {landed.name} and {discarded.name}.")
            numbers = self._laid(landed)
            never = np.isnan(numbers).all(axis=0) & ~np.isnan(numbers).all(axis=1, keepdims=True)
            total = np.where(never, 0, numbers) + self._discards()  # some ages are never landed
            return self._table(f"{landed.name} + {discarded.name}", total)
        if "landed_fraction" in self.tables:
            self.notes.append(f"The catch is {landed.name} over the fraction landed.")
            fraction = self._laid(self.tables["landed_fraction"], holds=True)
            total = self._laid(landed) / np.where(fraction > 0, fraction, np.nan)
            return self._table(landed.name, total)
        self.notes.append(f"{landed.name} was taken as the whole catch: no file has discards.")
        return self.tables.pop("landed_numbers")

    def _discards(self) -> Floats:
        """Files often leave a gap at ages that are never discarded."""
        values = self._read("discarded_numbers")
        others = self.tables.get("catch_numbers") or self.tables["landed_numbers"]
        is_fished = (self._laid(others) > 0).any(axis=(1, 2))
        if len(unknown := self.years[np.isnan(values).all(axis=(1, 2)) & is_fished]):
            name = self.tables["discarded_numbers"].name
            self.warnings.append(f"{name} has no values for {spans(unknown)}, read as no discards.")
        return np.nan_to_num(values)

    def _fraction(self) -> ByAge | None:
        """Of the numbers, from the first file that gives it. The others are checked against it."""
        caught = None if self.counted is None else self._laid(self.counted)
        found = {}
        if given := self.tables.get("landed_fraction"):
            values = self._read("landed_fraction", holds=True)
            if caught is not None:  # a year with no catch has no fractions either
                is_blank = ~((caught > 0) | (values > 0)).any(axis=(1, 2), keepdims=True)
                values = np.where(is_blank, np.nan, values)
            gaps = np.isnan(values) & (True if caught is None else caught > 0)
            problem = "was filled in from the nearest years"
            self.warnings += flagged(
                self._table(given.name, values), given.name, gaps, problem
            ).warnings
            found[given.name] = values
        if caught is not None:
            known = np.where(caught > 0, caught, np.nan)
            if landed := self.tables.get("landed_numbers"):
                found[landed.name] = self._part_of(landed, self._read("landed_numbers") / known)
            if discarded := self.tables.get("discarded_numbers"):
                found[discarded.name] = 1 - self._part_of(discarded, self._discards() / known)
        if not found:
            return None
        (name, values), *others = found.items()
        for other, theirs in others:
            assert caught is not None
            apart = ratio(
                np.nansum(abs(values - theirs) * caught, (1, 2)), np.nansum(caught, (1, 2))
            )
            if len(years := self.years[apart > _ROUNDING]):
                self.warnings.append(
                    f"{name} and {other} disagree on how much of the catch was landed in "
                    f"{spans(years)}, by up to {apart.max():.0%} of its numbers. {name} was used."
                )
            elif "catch_numbers" in self.tables:  # or else the catch is their sum, and they must
                self.notes.append(f"{other} agrees with {name} on the numbers landed.")
        return self._table(name, _filled(values))

    def _part_of(self, part: ByAge, shares: Floats) -> Floats:
        assert self.counted is not None
        some, whole = shares[shares > 0], self.counted.name
        if len(some) and np.median(some) > 1 + _ROUNDING:
            raise InputError(
                f"{part.name} has {np.median(some):.3g} times the numbers in {whole}, which should "
                "be the whole catch. Check their units, and which file is which."
            )
        if len(some) and some.max() < 1 / _OTHER_UNIT:
            self.warnings.append(f"{part.name} is hundreds of times below {whole}. Check its unit.")
        problem = f"is its ratio to {whole}, the whole catch, and was read as 1"
        table = self._table(part.name, shares)
        self.warnings += flagged(table, part.name, shares > 1 + _ROUNDING, problem).warnings
        return shares.clip(max=1)

    def _weight_of(self, kind: str) -> Floats | None:
        """NaN at ages with no weight. A zero is usual here, where there were no such fish."""
        if kind not in self.tables:
            return None
        own, values = self.tables[kind], np.nan_to_num(self._read(kind, holds=True))
        table = screened(replace(self._table(own.name, values), tonnes=own.tonnes), kind, "weight")
        self.notes += table.warnings
        pair = {"weight": replace(self.tables["weight"], tonnes=self.tonnes)}
        pair[kind] = replace(table, warnings=())
        table = in_one_unit(pair, self.years, self.model_ages, self.tonnes)[kind]
        self.notes += table.notes
        self.warnings += table.warnings
        return np.where(table.values > 0, table.values, np.nan)

    def _weigh(self, fraction: ByAge | None) -> None:
        kinds = [kind for kind in ("landed_weight", "discarded_weight") if kind in self.tables]
        names = " and ".join(self.tables[kind].name for kind in kinds)
        landed, discarded = self._weight_of("landed_weight"), self._weight_of("discarded_weight")
        overall = self._laid(self.catch_weight or self.tables["weight"], holds=True)
        kept = np.ones(overall.shape) if fraction is None else fraction.values
        if self.catch_weight is None and (landed is not None or (kinds and fraction)):
            overall = kept * _or(landed, overall) + (1 - kept) * _or(discarded, overall)
            self.catch_weight = self._table(names, overall)
            self.notes.append(
                f"Catch weights are those of {names}, averaged by the numbers landed and "
                "discarded. The stock's weights stand in for any that are missing."
            )
        elif fraction is None:
            differ = [
                abs(each - overall) > _ROUNDING * overall
                for each in (landed, discarded)
                if each is not None
            ]
            said = self.warnings if any(each.any() for each in differ) else self.notes
            said += [f"{names}: not used, since no file has the numbers landed."] if kinds else []
        elif landed is not None and discarded is not None:
            parts = kept * _or(landed, overall) + (1 - kept) * _or(discarded, overall)
            self._check_weights(names, parts, overall)
        if fraction is None:
            return
        if landed is None and discarded is not None:
            per_fish = np.where(kept > 0, overall - (1 - kept) * _or(discarded, overall), 0).clip(0)
        else:
            per_fish = kept * _or(landed, overall)
        share = np.where(overall > 0, ratio(per_fish, overall), kept)
        share = np.where((kept == 1) | (share > _ALL_LANDED), 1.0, share)
        self.share, self.per_fish = (self._table(fraction.name, each) for each in (share, per_fish))
        if landed is not None:
            name = self.tables["landed_weight"].name
            self.notes.append(f"The model uses {name} only where some fish were discarded.")

    def _check_weights(self, names: str, parts: Floats, overall: Floats) -> None:
        """They need not agree closely: the catch may also have an industrial bycatch."""
        numbers = 1.0 if self.counted is None else self._laid(self.counted)
        ours, theirs = (np.nansum(numbers * each, axis=(1, 2)) for each in (parts, overall))
        if not len(apart := abs(ours[theirs > 0] / theirs[theirs > 0] - 1)):
            return
        assert self.catch_weight is not None
        said = self.warnings if np.median(apart) > _FAR_APART else self.notes
        said.append(
            f"Discards are the catch less the landings. The catch by {names} differs from that by "
            f"{self.catch_weight.name} by {np.median(apart):.1%} in a usual year, and "
            f"{apart.max():.1%} at most."
        )


def _or(weights: Floats | None, others: Floats) -> Floats:
    return others if weights is None else np.where(np.isnan(weights), others, weights)


def _filled(fractions: Floats) -> Floats:
    """From the same age's nearest years, or else from the age before."""
    filled, rows = np.ones(fractions.shape), np.arange(len(fractions))
    for age, lane in np.ndindex(fractions.shape[1:]):
        own = fractions[:, age, lane]
        if (known := np.isfinite(own)).any():
            filled[:, age, lane] = np.interp(rows, rows[known], own[known])
        elif age:
            filled[:, age, lane] = filled[:, age - 1, lane]
    return filled
