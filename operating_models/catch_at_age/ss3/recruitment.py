"""A run's recruits, where and when they settle, and its stock-recruit curve."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mse.imports.lazy_pandas import pd
from mse.kernels.arrays import Floats, ratio
from mse.simulation.recruitment import LognormalRecruitment
from operating_models.catch_at_age.population import Settlement
from operating_models.catch_at_age.ss3.grid import Grid
from operating_models.catch_at_age.ss3.report import as_table
from operating_models.common.biology.stock_recruit import BevertonHolt, Curve, HockeyStick, Ricker

_RICKER, _BEVERTON_HOLT, _CONSTANT, _HOCKEY_STICK, _CAPPED = range(2, 7)
_SURVIVAL, _SHEPHERD, _POWER, _ALPHA_BETA = range(7, 11)
_ADDED_SSB = 0.1  # by SS3, before it applies its curve


@dataclass(frozen=True, eq=False)
class OtherCurve:
    """SS3's curves by its own numbers, with their second and third parameters by lane.

    Attributes:
        log_output_per_recruit: of the unfished stock, for the curve that is based on survival.
    """

    number: int
    second: Floats
    third: Floats
    log_output_per_recruit: Floats

    def __call__(self, depletion: Floats) -> Floats:
        second, third, capped = self.second, self.third, np.minimum(depletion, 1)
        if self.number == _HOCKEY_STICK:
            return third + (1 - third) * HockeyStick.formula(depletion, second)
        if self.number == _CAPPED:
            return BevertonHolt.formula(capped, second)
        if self.number == _SURVIVAL:
            return depletion * np.exp(second * self.log_output_per_recruit * (1 - depletion**third))
        if self.number == _SHEPHERD:
            fifth = 0.2**third
            five_h = 1 + (second - 0.2) / 0.8 * (1 / fifth - 1)
            crowding = 1 - five_h * fifth + (five_h - 1) * depletion**third
            return ratio(five_h * (1 - fifth) * depletion, crowding)
        return capped * (5 * second) ** (((1 - capped) / 0.8) ** third)


class Recruits:
    """Arrays by year run over the grid's."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self.report = grid, grid.report
        self.section = self.report.section("SPAWN_RECRUIT")
        found = re.search(r"Function: *(\d+)|(\d+) *# *SR_Function", self.section)
        self.function = int(found[1] or found[2]) if found else 0
        if not _RICKER <= self.function <= _ALPHA_BETA:
            self.report.refuse(f"its stock-recruit function, number {self.function}, is not known.")
        self.is_based_on_survival = self.function == _SURVIVAL
        found = re.search(r"\n *((?:Yr|year) +Spawn\w+ +exp_recr.*)", self.section)
        if not (found and "\nVirg" in self.section):
            self.report.refuse("its SPAWN_RECRUIT table has a layout that is not known.")
        names = ["Yr", "SpawnBio", "exp_recr", "with_regime", "bias_adjusted", "pred_recr"]
        names += ["dev", "bias_adjustment", "era"]
        self.table = table = as_table(self.section[found.end() :], names)
        virgin = table[table["Yr"] == "Virg"].iloc[0]
        self.virgin_ssb = float(virgin["SpawnBio"])
        self.virgin_recruits = float(virgin["exp_recr"])
        columns = ["exp_recr", "with_regime", "pred_recr"]
        self.expected, self.with_regime, self.recruits = grid.spread(table, "Yr", columns=columns).T
        self.recruits[: grid.past.start] = self.virgin_recruits
        grid.require_numbers("SPAWN_RECRUIT", self.recruits[grid.past])
        labels = self.report.parameters.index
        self.labels = list(labels[labels.str.startswith("SR_")])
        if len(self.labels) < 3:
            self.report.refuse("its PARAMETERS table lacks the stock-recruit parameters.")

    @property
    def shape_labels(self) -> list[str]:
        """Of the parameters that shape the curve."""
        count = 2 if self.function in (_HOCKEY_STICK, _SURVIVAL, _SHEPHERD, _POWER) else 1
        return [] if self.function in (_CONSTANT, _ALPHA_BETA) else self.labels[1 : 1 + count]

    def curve(self, output_per_recruit: Floats, drawn: pd.DataFrame | None = None) -> Curve:
        """With the best fit's parameters, but for those that `drawn` has a column for."""
        values = {**self.report.parameters["Value"], **({} if drawn is None else drawn)}
        shape = [np.array(values[label], float, ndmin=1) for label in self.shape_labels]
        second, third = [*shape, np.ones(1), np.ones(1)][:2]
        if self.function == _ALPHA_BETA:
            printed = self.report.setting("steepness", "SPAWN_RECRUIT")
            second = np.array(printed[:1] or ["nan"], float)
        if self.function in (_BEVERTON_HOLT, _CONSTANT, _ALPHA_BETA):
            return BevertonHolt(second.clip(0.2 + 1e-9, 1))
        if self.function == _RICKER:
            return Ricker.of_compensation(second)
        if self.function == _HOCKEY_STICK and not third.any():
            return HockeyStick(second)
        return OtherCurve(self.function, second, third, np.log(output_per_recruit))

    def curve_error(self, curve: Curve) -> float:
        """The worst relative difference from SS3's own expected recruitment."""
        years, rows = pd.to_numeric(self.table["Yr"], errors="coerce"), self.table
        if self.is_based_on_survival:  # whose printed expectation includes the year's deviation
            rows = rows[rows["era"].isin(["Fixed", "Virg"]) | (years == self.grid.years[-1])]
        else:
            rows = rows[years.isin(self.grid.fitted_years)]
        ssb, expected = rows[["SpawnBio", "exp_recr"]].to_numpy(float).T
        depletion = (ssb[:, None] + _ADDED_SSB) / self.virgin_ssb
        return float(abs(self.virgin_recruits * curve(depletion)[:, 0] / expected - 1).max())

    def future(self) -> LognormalRecruitment:
        """A regime that still holds in the last fitted year goes on."""
        regime = round(float((self.with_regime / self.expected)[self.grid.past][-1]), 4)
        values = self.report.parameters["Value"]
        sd, autocorrelation = (float(values.get(n, 0)) for n in ("SR_sigmaR", "SR_autocorr"))
        return LognormalRecruitment(sd, autocorrelation, regime)

    @cached_property
    def settlements(self) -> tuple[Settlement, ...]:
        """Each group settles at the first age and season in which there are any of it."""
        present = self.grid.numbers[self.grid.past].sum(axis=(0, 2)).transpose(1, 2, 0) > 0
        firsts = [divmod(int(each.argmax()), self.grid.seasons) for each in present]
        if any(age > 1 for age, _ in firsts):
            self.report.refuse("recruits that settle at an age over 1 cannot be represented.")
        last = self.grid.seasons - 1  # for a group that gets no recruits at all
        return tuple(
            Settlement(season, age, age == 1) if each.any() else Settlement(last)
            for (age, season), each in zip(firsts, present, strict=True)
        )

    def shares(self) -> Floats:
        """(years, areas, groups) the fish that settle, as a share of their year's recruits."""
        grid, by_group = self.grid, []
        for group, settlement in enumerate(self.settlements):
            recruits = np.roll(self.recruits, settlement.next_year)[:, None]
            settled = grid.numbers[:, settlement.season, :, group, settlement.age_row]
            by_group.append(settled / recruits)
        shares = np.stack(by_group, axis=-1)
        row = grid.virgin if np.isfinite(shares[grid.virgin]).all() else grid.past.start
        shares[grid.benchmark] = self._benchmark_shares(shares[row])
        if not np.isclose(shares[grid.forecast].sum(), shares[grid.past][-1].sum(), rtol=0.2):
            shares[grid.forecast] = shares[grid.benchmark]
        return np.nan_to_num(shares)

    def _benchmark_shares(self, virgin: Floats) -> Floats:
        """The printed fractions leave out platoons and early deaths, which `virgin` has."""
        names = ("RECRUITMENT_DIST", "RECRUITMENT_DIST_Bmark")
        if not all(map(self.report.has, names)):
            return virgin
        first, benchmark = (self._fractions(name) for name in names)
        return np.where(first > 0, virgin * ratio(benchmark, first), virgin)

    def _fractions(self, name: str) -> Floats:
        table = self.report.table(name, "Settle#", ("settle_timing#", "G_pattern", "Area"))
        fraction = next(column for column in table if re.match("Frac|recr_dist", column))
        table = table.rename(columns={"settle_timing#": "Settlement", "G_pattern": "Bio_Pattern"})
        by_morph = self.grid.morphs.reset_index().merge(table)
        fractions = self.grid.spread(by_morph, "Area", "Morph", columns=[fraction])
        return np.nan_to_num(fractions[..., 0])
