"""The lobster year (Kim et al. 2004, Eq 3-30), for both conditioning and projection.

The state is numbers by class (male, immature female, mature female) and size bin. SL is the
fishery that obeys size limits and returns berried females, and NSL the one that does not.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from mse.support.arrays import Flags, Floats
from mse.support.lanes import (
    Lanes,
    flushed,
    if_below,
    inlined,
    kernel,
    larger,
    load,
    same,
    share,
    smaller,
    store,
)
from operating_models.size_structure import Bands, moult

OUTPUTS = (
    "biomass",
    "depletion",
    "total_biomass",
    "recruited_biomass",
    "egg_share",
    "recruitment",
    "catch",
    "total_catch",
    "exploitation_rate",
    "excess",  # how far the exploitation rates sought were over the cap
    *(
        f"{name}_{season}"
        for name in ("exploitation_rate", "start", "middle", "undersized")
        for season in ("aw", "ss")
    ),
    "middle",  # the seasons combined as catch rates are: the year's catch over its effort
    "undersized",
)
_ROWS = len(OUTPUTS)
_BIOMASS, _DEPLETION, _TOTAL, _RECRUITED, _EGGS, _RECRUITMENT = range(6)
_CATCH, _TOTAL_CATCH, _RATE, _EXCESS, _SEASON_RATE = range(6, 11)
_START, _MIDDLE, _UNDERSIZED = 12, 14, 16
_YEARLY = 18

YEAR = np.dtype(
    [
        ("autumn_share", "f8"),  # of the commercial catch
        ("carry_over", "?"),  # whether what AW leaves uncaught is sought in SS
        ("other_sl", "f8", 2),  # tonnes, by season
        ("nsl", "f8", 2),
        ("standing_limits", "f8", 2),  # by sex; biomass is measured at these
        ("kept", "f8"),  # share of the stock not lost to a new reserve this year
        ("epoch", "i8"),  # of selectivity
        ("sample", "i8", 2),  # where to keep each season's size composition, or -1
    ]
)
"""What all lanes have in common in a year."""


class Biology(NamedTuple):
    """Packed tables by bin, and the constants that go with them."""

    tonnes: Floats  # (class, bin)
    eggs: Floats
    maturing: Floats
    recruit_sizes: Floats
    vulnerability: Floats  # (epoch, season, class, bin)
    rates: Floats  # survival for a season, handling mortality
    growth: Bands  # male, female
    sizes: Floats
    moults: Flags  # (season, class)
    berried: Flags  # by season
    max_exploitation: float


class Drivers(NamedTuple):
    """Plain (rows, lanes) inputs. The first four have rows for each year."""

    commercial: Floats  # tonnes sought
    recruits: Floats  # of each sex, over the year
    size_limits: Floats  # (year, season, sex)
    unfished: Floats  # (year, biomass and eggs)
    proportional: Floats  # (SL and NSL, season): further catch as a share of vulnerable biomass


class _Season(NamedTuple):
    """Where a block's fishery stands in one season."""

    block: int
    first_row: int  # of `vulnerability`
    male_limit: Lanes
    female_limit: Lanes
    mature_limit: Lanes  # out of reach while they are berried


class _Fished(NamedTuple):
    """What a season's fishing took."""

    commercial: Lanes  # tonnes
    total: Lanes  # tonnes
    rate: Lanes  # on legal biomass
    excess: Lanes  # how far the rate sought was over the cap


@kernel
def run_years(
    numbers: Floats,
    biology: Biology,
    years: Any,
    drivers: Drivers,
    out: Floats,
    samples: Floats,
    scratch: Floats,
) -> None:
    """Advance packed `numbers` through `years`, writing `OUTPUTS` for each to `out`."""
    bins = len(biology.sizes)
    for block in range(len(numbers)):
        for step in range(len(years)):
            year, row = years[step], step * _ROWS
            recruits = load(drivers.recruits, block, step)
            sought, untaken = load(drivers.commercial, block, step), same(0.0)
            autumn = sought * year["autumn_share"]
            caught, removed, escaped, excess = same(0.0), same(0.0), same(1.0), same(0.0)
            for half_year in range(2):
                _recruit_and_mature(
                    numbers, block, biology, recruits / 2, 1.0 if half_year else year["kept"]
                )
                if half_year == 0:
                    _census(numbers, block, biology, year, drivers.unfished, step, out)
                female_limit = load(drivers.size_limits, block, 4 * step + 2 * half_year + 1)
                season = _Season(
                    block,
                    (2 * year["epoch"] + half_year) * 3 * bins,
                    load(drivers.size_limits, block, 4 * step + 2 * half_year),
                    female_limit,
                    same(np.inf) if biology.berried[half_year] else female_limit,
                )
                wanted = autumn
                if half_year:
                    wanted = larger(sought - (caught if year["carry_over"] else autumn), 0.0)
                fished = _fish(
                    numbers, biology, season, year, drivers, wanted, step, half_year, out, samples
                )
                untaken = (same(0.0) if year["carry_over"] else untaken) + (
                    wanted - fished.commercial
                )
                caught, removed = caught + fished.commercial, removed + fished.total
                escaped, excess = escaped * (1 - fished.rate), excess + fished.excess
                for group in range(3):
                    if biology.moults[half_year, group]:
                        sex = min(group, 1)
                        moult(numbers, block, group * bins, bins, biology.growth, sex, scratch)
            store(out, block, row + _RECRUITMENT, 2 * recruits)
            store(out, block, row + _CATCH, if_below(0.0, untaken, smaller(caught, sought), sought))
            store(out, block, row + _TOTAL_CATCH, removed)
            store(out, block, row + _RATE, 1 - escaped)
            store(out, block, row + _EXCESS, excess)
            for kind in range(2):
                first = row + _MIDDLE + 2 * kind
                early, late = load(out, block, first), load(out, block, first + 1)
                spread = year["autumn_share"] * late + (1 - year["autumn_share"]) * early
                store(out, block, row + _YEARLY + kind, share(early * late, spread))


@inlined
def _recruit_and_mature(
    numbers: Floats, block: int, biology: Biology, recruits: Lanes, kept: float
) -> None:
    """Eq 23 and 28-30, at the opening of a season."""
    bins = len(biology.sizes)
    for size in range(bins):
        arriving = recruits * load(biology.recruit_sizes, block, size)
        females = kept * load(numbers, block, bins + size) + arriving
        maturing = females * load(biology.maturing, block, size)
        store(numbers, block, size, kept * load(numbers, block, size) + arriving)
        store(numbers, block, bins + size, flushed(females - maturing))
        store(
            numbers, block, 2 * bins + size, kept * load(numbers, block, 2 * bins + size) + maturing
        )


@inlined
def _census(
    numbers: Floats,
    block: int,
    biology: Biology,
    year: Any,
    unfished: Floats,
    step: int,
    out: Floats,
) -> None:
    """Biomass and egg production on 1 April."""
    bins, row = len(biology.sizes), step * _ROWS
    vulnerable, total, recruited, eggs = same(0.0), same(0.0), same(0.0), same(0.0)
    for size in range(bins):
        eggs += load(numbers, block, 2 * bins + size) * load(biology.eggs, block, size)
        for group in range(3):
            at = group * bins + size
            tonnes = load(numbers, block, at) * load(biology.tonnes, block, at)
            total += tonnes
            if biology.sizes[size] > year["standing_limits"][min(group, 1)]:
                recruited += tonnes
                if group < 2 or not biology.berried[0]:
                    vulnerable += tonnes * load(
                        biology.vulnerability, block, 6 * year["epoch"] * bins + at
                    )
    store(out, block, row + _BIOMASS, vulnerable)
    store(out, block, row + _DEPLETION, share(vulnerable, load(unfished, block, 2 * step)))
    store(out, block, row + _TOTAL, total)
    store(out, block, row + _RECRUITED, recruited)
    store(out, block, row + _EGGS, share(eggs, load(unfished, block, 2 * step + 1)))


@inlined
def _fish(
    numbers: Floats,
    biology: Biology,
    season: _Season,
    year: Any,
    drivers: Drivers,
    commercial: Lanes,
    step: int,
    half_year: int,
    out: Floats,
    samples: Floats,
) -> _Fished:
    """A season's fishing and natural deaths (Eq 8-16)."""
    block, row, cap = season.block, step * _ROWS + half_year, biology.max_exploitation
    legal, protected, _ = _remove_and_tally(
        numbers, biology, season, same(0.0), same(0.0), same(1.0), True
    )
    store(out, block, row + _START, legal)

    sl = (
        commercial
        + year["other_sl"][half_year]
        + legal * load(drivers.proportional, block, half_year)
    )
    nsl = year["nsl"][half_year] + legal * load(drivers.proportional, block, 2 + half_year)
    nsl_rate = share(nsl, legal + protected)
    from_legal = sl + nsl_rate * legal
    allowed = if_below(cap * legal, from_legal, share(cap * legal, from_legal), 1.0)
    over = larger(from_legal / larger(cap * legal, 1e-9) - 1, 0.0)
    from_legal, from_protected = allowed * from_legal, smaller(nsl_rate, cap) * protected
    handled = allowed * sl * load(biology.rates, block, 1)
    rate = smaller(share(from_legal, legal), cap)

    # Half the catch is taken, the rates are worked out afresh, and then the rest is.
    for part in range(2):
        legal_rate = smaller(share(from_legal / 2, legal), 1.0)
        protected_rate = share(from_protected / 2, protected) + share(handled / 2, legal)
        protected_rate = smaller(protected_rate, 1.0)
        if part == 0:
            legal, protected, undersized = _remove_and_tally(
                numbers, biology, season, legal_rate, protected_rate, same(1.0), False
            )
            store(out, block, row + _MIDDLE, legal)
            store(out, block, row + _UNDERSIZED, undersized)
            if year["sample"][half_year] >= 0:
                _sample(numbers, biology, season, samples, year["sample"][half_year])
        else:
            survival = load(biology.rates, block, 0)
            _remove_and_tally(numbers, biology, season, legal_rate, protected_rate, survival, False)
    store(out, block, row + _SEASON_RATE, rate)
    return _Fished(allowed * commercial, from_legal + from_protected, rate, over)


@inlined
def _remove_and_tally(
    numbers: Floats,
    biology: Biology,
    season: _Season,
    legal_rate: Lanes,
    protected_rate: Lanes,
    survival: Lanes,
    tally_only: bool,
) -> tuple[Lanes, Lanes, Lanes]:
    """Remove lobsters at these rates (Eq 14-16), or none if `tally_only`.

    Returns what is left vulnerable: legal and protected tonnes (Eq 6-7), and the number
    under size (Eq 37). The compiler drops the sums that a caller does not use.
    """
    bins, block = len(biology.sizes), season.block
    legal, protected, undersized = same(0.0), same(0.0), same(0.0)
    legal_loss, protected_loss = survival * legal_rate, survival * protected_rate
    for position in range(bins):
        size = same(biology.sizes[position])
        for group in range(3):
            at = group * bins + position
            limit = season.female_limit if group else season.male_limit
            landed_above = season.mature_limit if group == 2 else limit
            left = load(numbers, block, at)
            vulnerability = load(biology.vulnerability, block, season.first_row + at)
            if not tally_only:
                loss = if_below(landed_above, size, legal_loss, protected_loss)
                left *= survival - loss * vulnerability
                store(numbers, block, at, left)
            exposed, weight = left * vulnerability, load(biology.tonnes, block, at)
            legal = if_below(landed_above, size, legal + exposed * weight, legal)
            protected = if_below(landed_above, size, protected, protected + exposed * weight)
            undersized = if_below(limit, size, undersized, undersized + exposed)
    return legal, protected, undersized


@inlined
def _sample(numbers: Floats, biology: Biology, season: _Season, samples: Floats, slot: int) -> None:
    """The proportions by class and size in the pots (Eq 40)."""
    rows, block, total = numbers.shape[1], season.block, same(0.0)
    for at in range(rows):
        potted = load(numbers, block, at) * load(
            biology.vulnerability, block, season.first_row + at
        )
        store(samples, block, slot * rows + at, potted)
        total += potted
    scale = share(same(1.0), total)
    for at in range(slot * rows, (slot + 1) * rows):
        store(samples, block, at, load(samples, block, at) * scale)
