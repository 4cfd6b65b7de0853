"""A run's recruits, where and when they settle, and its stock-recruit curve."""

from __future__ import annotations

import re
from functools import cached_property

import numpy as np

from mse.imports.lazy_pandas import pd
from mse.kernels.arrays import Floats, ratio
from mse.simulation.recruitment import LognormalRecruitment
from operating_models.catch_at_age.population import Settlement
from operating_models.catch_at_age.ss3.curves import FUNCTIONS, CurveForm, OtherCurve  # noqa: F401  saved models name it here
from operating_models.catch_at_age.ss3.files.grid import Grid
from operating_models.catch_at_age.ss3.files.report import as_table
from operating_models.common.biology.stock_recruit import Curve

_ADDED_SSB = 0.1  # by SS3, before it applies its curve


class Recruits:
    """Arrays by year run over the grid's."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self.report = grid, grid.report
        self.section = self.report.section("SPAWN_RECRUIT")
        found = re.search(r"Function: *(\d+)|(\d+) *# *SR_Function", self.section)
        self.function = int(found[1] or found[2]) if found else 0
        if self.function not in FUNCTIONS:
            self.report.refuse(f"its stock-recruit function, number {self.function}, is not known.")
        found = re.search(r"\n *((?:Yr|year) +Spawn\w+ +exp_recr.*)", self.section)
        if not (found and "\nVirg" in self.section):
            self.report.refuse("its SPAWN_RECRUIT table has a layout that is not known.")
        names = ["Yr", "SpawnBio", "exp_recr", "with_regime", "bias_adjusted", "pred_recr"]
        names += ["dev", "bias_adjustment", "era"]
        self.table = table = as_table(self.section[found.end() :], names)
        virgin = table[table["Yr"] == "Virg"].iloc[0]
        self.virgin_ssb = float(virgin["SpawnBio"])
        self.virgin_recruits = float(virgin["exp_recr"])
        by_year = grid.spread(table, "Yr", columns=["exp_recr", "with_regime", "pred_recr", "dev"])
        self.expected, self.with_regime, self.recruits, deviations = by_year.T
        self.deviations = np.nan_to_num(deviations)
        self.recruits[: grid.past.start] = self.virgin_recruits
        grid.require_numbers("SPAWN_RECRUIT", self.recruits[grid.past])
        labels = self.report.parameters.index
        self.labels = list(labels[labels.str.startswith("SR_")])
        if len(self.labels) < 3:
            self.report.refuse("its PARAMETERS table lacks the stock-recruit parameters.")
        self.shape_labels = CurveForm.shape_labels(self.function, self.labels)
        shape = [np.full(1, self.report.parameters["Value"][n]) for n in self.shape_labels]
        self.form = CurveForm(self.function, *[*shape, np.ones(1), np.ones(1)][:2])

    def curve_error(self, curve: Curve) -> float:
        """The worst relative difference from SS3's own expected recruitment."""
        years, rows = pd.to_numeric(self.table["Yr"], errors="coerce"), self.table
        if (
            self.form.is_based_on_survival
        ):  # whose printed expectation includes the year's deviation
            rows = rows[
                rows["era"].isin(["Fixed", "Virg"]) | (years == self.grid.years[self.grid.forecast])
            ]
        else:
            rows = rows[years.isin(self.grid.fitted_years)]
        ssb, expected = rows[["SpawnBio", "exp_recr"]].to_numpy(float).T
        depletion = (ssb[:, None] + _ADDED_SSB) / self.virgin_ssb
        return float(abs(self.virgin_recruits * curve(depletion)[:, 0] / expected - 1).max())

    def variation(self) -> LognormalRecruitment:
        values = self.report.parameters["Value"]
        sd, autocorrelation = (float(values.get(n, 0)) for n in ("SR_sigmaR", "SR_autocorr"))
        return LognormalRecruitment(sd, autocorrelation)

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
            by_group.append(np.where(recruits > 0, ratio(settled, recruits), np.nan))
        shares = np.stack(by_group, axis=-1)
        row = grid.virgin if np.isfinite(shares[grid.virgin]).all() else grid.past.start
        shares[grid.benchmark] = self._benchmark_shares(shares[row])
        totals = shares.sum(axis=(1, 2))
        is_sound = np.isclose(totals[grid.future], totals[grid.past][-1], rtol=0.2)
        shares[grid.future][~is_sound] = shares[grid.benchmark]
        return np.nan_to_num(shares)

    def _benchmark_shares(self, virgin: Floats) -> Floats:
        """The printed fractions leave out platoons and early deaths, which `virgin` has."""
        names = ("RECRUITMENT_DIST", "RECRUITMENT_DIST_Bmark")
        kinds = self.grid.areas * len(
            set(map(tuple, self.grid.morphs[["Bio_Pattern", "Settlement"]].values))
        )
        if kinds == 1 or not all(map(self.report.has, names)):
            return virgin
        first, benchmark = (self._fractions(name) for name in names)
        return np.where(first > 0, virgin * ratio(benchmark, first), virgin)

    def _fractions(self, name: str) -> Floats:
        table = self.report.table(name, "Settle#", ("settle_timing#", "G_pattern", "Area"))
        fraction = next(column for column in table if re.match("Frac|recr_dist", column))
        table = table.rename(columns={"settle_timing#": "Settlement", "G_pattern": "Bio_Pattern"})
        by_morph = self.grid.for_morphs(table)
        fractions = self.grid.spread(by_morph, "Area", "Morph", columns=[fraction])
        return np.nan_to_num(fractions[..., 0])
