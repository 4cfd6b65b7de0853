"""Proportions at size (Kim et al. 2004, Eq 40-46)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import field, replace
from typing import Any, Self

import numpy as np

from mse.data.parsing.loading import Columns
from mse.data.samples.binning import Convention
from mse.data.samples.headers import keeping_units
from mse.data.samples.reading import SampleCounts, findings_of, read_samples
from mse.data.table import Source, Table
from mse.data.vocabulary import column_name, levels
from mse.errors import InputError, look_up, require_type
from mse.fitting.assessment import Match
from mse.fitting.index import WHOLE_YEAR, read_seasons
from mse.imports.lazy_pandas import pd
from mse.kernels.arrays import Flags, Floats, Ints
from mse.parameters import parameter
from operating_models.common.data.columns import TableData, table_data
from operating_models.lobster.data.length_likelihoods import CLASSES, length_matches
from operating_models.lobster.parameters import SEASONS
from operating_models.lobster.stock import Stock

_CONVENTION = Convention(in_mm=True, needs_bins=True, usual_bins=Stock.bins, sexes=len(CLASSES))
_STAGED = {name: number for number, name in enumerate(CLASSES)} | {
    **dict.fromkeys(("m", "males"), 0),
    **dict.fromkeys(("if", "immature_females", "female_immature", "immature"), 1),
    **dict.fromkeys(("mf", "mature_females", "female_mature", "mature"), 2),
}
_UNSTAGED = dict.fromkeys(("female", "females", "f"), 2)


@table_data
class LengthSamples(TableData):
    """Samples of the lobsters in pots, undersized and berried ones too.

    Attributes:
        proportions: (sample, class, bin), summing to 1 in each sample.
        sample_weights: each sample's relative weight, kappa.
        pooled_females: maturity was not recorded, so the last class holds all females.
        market: by sample, whether it was of landed lobsters, and so of legal ones only.
        multinomial: fit the sizes within each class, and the classes' shares, as multinomials.
            A sample's effective size is its weight x `weight` x `class_weights` or `share_weight`.
            Otherwise the likelihood is Eq 41's weighted normal.
        tails: for the multinomial, by class, the sizes at and beyond which bins are pooled, as
            (smallest, largest). Either may be None.
    """

    years: Ints
    seasons: Ints
    sizes: Floats
    proportions: Floats
    sample_weights: Floats = parameter("relative weight of each sample, kappa", above=0)
    weight: float = parameter("relative weight of all the samples", default=1.0, above=0)
    pooled_females: bool = False
    market: Flags | None = None
    multinomial: bool = False
    class_weights: Sequence[float] = parameter(
        "for males, immature and mature females", default=(1.0, 1.0, 1.0), above=0
    )
    share_weight: float = parameter("for the classes' shares", default=1.0, above=0)
    tails: Mapping[str, tuple[float | None, float | None]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        if np.shape(self.class_weights) != (len(CLASSES),):
            raise InputError(f"LengthSamples.class_weights needs one for each of {CLASSES}.")
        require_type(self.tails, Mapping, "LengthSamples.tails", "a dict by class")
        for name, ends in self.tails.items():
            look_up("class", name, dict.fromkeys(CLASSES))
            is_pair = isinstance(ends, Sequence) and len(ends) == 2
            if not is_pair or (ends[0] or -np.inf) >= (ends[1] or np.inf):
                raise InputError(f"tails[{name!r}] is a smallest and a largest size, not {ends}.")
            if (ends[0] or 0) > self.sizes[-1] or (ends[1] or np.inf) < self.sizes[0]:
                raise InputError(f"tails[{name!r}], {ends}, lies outside the samples' sizes in mm.")

    @property
    def is_market(self) -> Flags:
        return np.zeros(len(self.years), bool) if self.market is None else self.market

    @classmethod
    def read(
        cls,
        source: Source,
        *,
        weight: float = 1.0,
        bins: Any = None,
        columns: Columns | None = None,
        lengths_are: str | None = None,
    ) -> Self:
        """From a table of whole samples.

        Columns: `year`, `season`, `sex` (male, immature_female or mature_female; or M and F), and
        optionally `source` and the sample's `weight`. A sample whose `source` has the word "market"
        is of legal sizes only. The sizes are in any layout of docs/samples.md. Those of single
        animals go by default into a `Stock`'s default bins. `lengths_are` says whether a bare
        number is a class's centre, as is assumed, or its lower edge.
        """
        table = Table.read(source, columns=keeping_units(columns))
        samples, pooled = _read(table, ("source",), bins, lengths_are)
        counts, firsts = samples.counts, samples.firsts
        kappa: Floats = np.ones(len(counts))
        if "weight" in table and not samples.are_animals:  # or else it is the animal's own
            kappa = samples.per_sample("weight")
        proportions = counts / counts.sum(axis=(1, 2), keepdims=True)
        arrays = (samples.years, _seasons(firsts), samples.bins.centres, proportions, kappa)
        found = findings_of(samples.table, "lengths")
        return cls(*arrays, weight, pooled, _is_market(firsts), **found)

    @classmethod
    def read_cells(
        cls,
        source: Source,
        *,
        weight: float = 1.0,
        bins: Any = None,
        columns: Columns | None = None,
        lengths_are: str | None = None,
    ) -> Self:
        """From numbers measured in each month and area, combined by Eq 42-45.

        Columns are as for `read`, with `month`, `area`, `days` sampled and the cell's `catch`.
        """
        table = Table.read(source, columns=keeping_units(columns))
        table = table.recognise("month").recognise("area").recognise("catch")
        samples, pooled_females = _read(table, ("source", "month", "area"), bins, lengths_are)
        counts, cells = samples.counts, samples.firsts
        keys = pd.DataFrame({"year": samples.years, "season": _seasons(cells)})
        keys["source"] = levels(cells.column("source")) if "source" in cells else 0
        sample = keys.groupby(list(keys), sort=False).ngroup().to_numpy()
        measured = counts.sum(axis=(1, 2))
        catch = samples.per_sample(cells.mass_column("catch") or "catch")
        cell_weights = np.cbrt(measured * samples.per_sample("days"))
        cell_weights *= catch / np.bincount(sample, catch)[sample]
        kappa = np.bincount(sample, cell_weights)
        pooled = np.zeros((len(kappa), *counts.shape[1:]))
        np.add.at(pooled, sample, counts * (cell_weights / measured / kappa[sample])[:, None, None])
        firsts = cells.where(~pd.Series(sample).duplicated())
        periods = (firsts.whole_numbers("year"), _seasons(firsts))
        arrays = (*periods, samples.bins.centres, pooled, kappa.clip(1, 10))
        found = findings_of(samples.table, "lengths")
        return cls(*arrays, weight, pooled_females, _is_market(firsts), **found)

    def until(self, year: int) -> Self | None:
        keep = self.years <= year
        names = ("years", "seasons", "proportions", "sample_weights")
        kept = {name: getattr(self, name)[keep] for name in names}
        return replace(self, market=self.is_market[keep], **kept) if keep.any() else None

    def match(self, predicted: Floats, slots: Ints, lanes: int) -> Match:
        """The fit to the sizes, where a sample could hold any lobster in the pots.

        `predicted` is packed, with the (class, bin) rows of each sample at its slot.
        """
        sampled = np.ones(self.proportions.shape, bool)
        return length_matches(self, predicted, slots, sampled, lanes)["lengths"]


def _read(
    table: Table, labels: tuple[str, ...], bins: Any, lengths_are: str | None
) -> tuple[SampleCounts, bool]:
    """The samples, and whether their females are pooled."""
    table = _with_maturity(table.recognise("sex"))
    stages = table.codes("sex", _STAGED | dict.fromkeys(_UNSTAGED, -1))
    if pooled := bool((stages < 0).any()):
        problem = "gives a maturity, which other females lack. Give it for all, or for none"
        table.require(stages <= 0, "sex", problem)
    seasons, sexes = _seasons(table), table.codes("sex", _STAGED | _UNSTAGED)
    samples = read_samples(table, "length", _CONVENTION, bins, lengths_are, seasons, sexes, labels)
    return samples, pooled


def _is_market(firsts: Table) -> Flags | None:
    if "source" not in firsts:
        return None
    return firsts.column("source").astype(str).str.contains("market", case=False).to_numpy(bool)


def _with_maturity(table: Table) -> Table:
    """Females take their class from a `maturity` column that says immature or mature."""
    if "maturity" not in table:
        return table
    sex, stage = table.column("sex").astype(object), table.frame["maturity"].map(column_name)
    known = stage.isin(("immature", "mature"))
    own = sex.map(column_name).map(_STAGED)
    table.warn(known & (own > 0) & (own != stage.map(_STAGED)), "maturity", "contradicts the sex")
    if (staged := known & sex.map(column_name).isin(_UNSTAGED)).any():
        table.findings.used.add("maturity")
    return replace(table, frame=table.frame.assign(sex=sex.mask(staged, stage)))


def _seasons(table: Table) -> Ints:
    table.column("season")
    seasons = read_seasons(table, SEASONS)
    table.require(seasons != WHOLE_YEAR, "season", "is not AW or SS")
    return seasons
