"""A step's deaths when fishing and natural mortality act together (Baranov's equation).

With V the vulnerability, Z = M t + V x (F_SL + F_NSL) for legal lobsters. Protected ones meet
only the handling share of F_SL. Both F are solved so that the catches equal those given.

The catch per unit of F is the sum of tonnes x V x (1 - exp(-Z)) / Z. As a power series in F, its
terms need only the sums of tonnes x V ^ k. So the bins are visited once, and not at every step
of Newton's method.
"""

import math

from mse.kernels import lanes
from mse.kernels.arrays import Floats
from mse.kernels.lanes import Lanes, if_below, inlined, larger, load, same, share, smaller, store
from operating_models.lobster import layout
from operating_models.lobster.layout import MATURE, WHOLE_YEAR_STEP, Biology, Fished, Step

_NEWTON_STEPS = 8
_LEGAL, _PROTECTED = 1, 2  # blocks of the scratch array
_TONNES = 0  # the row of their first sum, which is the vulnerable biomass


@inlined
def instantaneous_deaths(
    numbers: Floats, biology: Biology, step: Step, series: Floats, samples: Floats, scratch: Floats
) -> Fished:
    block, terms = step.block, series.shape[1] // 2
    _sum_powers(numbers, biology, step, terms, scratch)
    start, protected = load(scratch, _LEGAL, _TONNES), load(scratch, _PROTECTED, _TONNES)
    for k in range(terms):
        coefficient = load(series, block, k + (terms if step.kind == WHOLE_YEAR_STEP else 0))
        for which in (_LEGAL, _PROTECTED):
            store(scratch, which, k, coefficient * load(scratch, which, k))
    sl = larger(step.commercial + step.other_sl + start * step.proportional_sl, 0.0)
    nsl = step.nsl + start * step.proportional_nsl
    handling = load(biology.rates, block, layout.HANDLING)
    highest = -math.log1p(-biology.max_exploitation)
    f_sl, f_nsl = _solve(sl, nsl, handling, highest, terms, scratch)

    on_legal, on_protected = f_sl + f_nsl, handling * f_sl + f_nsl
    legal_per_f = _catch_per_f(on_legal, _LEGAL, terms, scratch)[0]
    from_protected = f_nsl * _catch_per_f(on_protected, _PROTECTED, terms, scratch)[0]
    from_legal, within_cap = on_legal * legal_per_f, highest * (1 - 1e-12)
    allowed = if_below(on_legal, within_cap, 1.0, smaller(share(f_sl * legal_per_f, sl), 1.0))
    total = if_below(on_legal, within_cap, sl + nsl, from_legal + from_protected)
    middle, undersized = _die(numbers, biology, step, on_legal, on_protected, samples)
    rate, protected_rate = share(from_legal, start), share(from_protected, protected)
    excess = if_below(on_legal, within_cap, 0.0, larger((sl + nsl) / larger(total, 1e-9) - 1, 0.0))
    return Fished(allowed, total, rate, protected_rate, excess, start, middle, undersized)


@inlined
def _sum_powers(numbers: Floats, biology: Biology, step: Step, terms: int, scratch: Floats) -> None:
    """Put the sums of tonnes x V ^ (k + 1) in `scratch`, for legal and for protected lobsters."""
    for k in range(terms):
        store(scratch, _LEGAL, k, same(0.0))
        store(scratch, _PROTECTED, k, same(0.0))
    bins, block = len(biology.sizes), step.block
    for group in range(3):
        limit = step.female_limit if group else step.male_limit
        limit = step.mature_limit if group == MATURE else limit
        for position in range(bins):
            at, size = group * bins + position, biology.sizes[position]
            vulnerability = load(biology.vulnerability, block, step.first_row + at)
            tonnes = load(numbers, block, at) * load(biology.tonnes, block, at)
            # Nearly always a bin is legal in every lane or in none, which halves the work.
            if lanes.any_below(limit, size):
                legal = if_below(limit, size, tonnes, 0.0)
                _add_powers(legal, vulnerability, _LEGAL, terms, scratch)
            if lanes.any_below(size, limit + 1e-9):
                protected = if_below(limit, size, 0.0, tonnes)
                _add_powers(protected, vulnerability, _PROTECTED, terms, scratch)


@inlined
def _add_powers(mass: Lanes, vulnerability: Lanes, which: int, terms: int, scratch: Floats) -> None:
    term = mass * vulnerability
    # Powers of a tiny V add nothing, and would turn denormal.
    factor = if_below(vulnerability, 1e-4, 0.0, vulnerability)
    for k in range(terms):
        store(scratch, which, k, load(scratch, which, k) + term)
        term *= factor


@inlined
def _catch_per_f(f: Lanes, which: int, terms: int, scratch: Floats) -> tuple[Lanes, Lanes]:
    """Tonnes caught per unit of F, and the derivative of that."""
    value, derivative = same(0.0), same(0.0)
    for k in range(terms - 1, -1, -1):
        derivative = derivative * f + value
        value = value * f + load(scratch, which, k)
    return value + lanes.TINY, derivative


@inlined
def _solve(
    sl: Lanes, nsl: Lanes, handling: Lanes, highest: float, terms: int, scratch: Floats
) -> tuple[Lanes, Lanes]:
    """F_SL and F_NSL by Newton's method. At the cap, the SL fishery has what NSL leaves."""
    f_sl, f_nsl = same(0.0), same(0.0)
    for _ in range(_NEWTON_STEPS):
        legal, legal_change = _catch_per_f(f_sl + f_nsl, _LEGAL, terms, scratch)
        on_protected = handling * f_sl + f_nsl
        protected, protected_change = _catch_per_f(on_protected, _PROTECTED, terms, scratch)
        sl_short, nsl_short = sl - f_sl * legal, nsl - f_nsl * (legal + protected)
        sl_by_nsl = f_sl * legal_change
        sl_by_sl = legal + sl_by_nsl
        nsl_by_sl = f_nsl * (legal_change + handling * protected_change)
        nsl_by_nsl = legal + protected + f_nsl * (legal_change + protected_change)
        determinant = sl_by_sl * nsl_by_nsl - sl_by_nsl * nsl_by_sl
        free_sl = f_sl + (sl_short * nsl_by_nsl - nsl_short * sl_by_nsl) / determinant
        free_nsl = f_nsl + (nsl_short * sl_by_sl - sl_short * nsl_by_sl) / determinant
        room = highest - f_sl - f_nsl
        capped_nsl = f_nsl + (nsl_short - room * nsl_by_sl) / (nsl_by_nsl - nsl_by_sl)
        f_nsl = if_below(free_sl + free_nsl, highest, free_nsl, capped_nsl)
        f_nsl = smaller(larger(f_nsl, 0.0), highest)
        f_sl = smaller(larger(free_sl, 0.0), highest - f_nsl)
    return f_sl, f_nsl


@inlined
def _die(
    numbers: Floats, biology: Biology, step: Step, on_legal: Lanes, on_rest: Lanes, samples: Floats
) -> tuple[Lanes, Lanes]:
    """Apply Z. Returns the vulnerable legal tonnes and undersized numbers after half of it."""
    bins, block = len(biology.sizes), step.block
    natural = load(biology.rates, block, layout.SURVIVAL)  # for half a year
    if step.kind != WHOLE_YEAR_STEP:
        natural = lanes.sqrt(natural)
    legal, undersized = same(0.0), same(0.0)
    for group in range(3):
        limit = step.female_limit if group else step.male_limit
        landed_above = step.mature_limit if group == MATURE else limit
        for position in range(bins):
            at, size = group * bins + position, biology.sizes[position]
            vulnerability = load(biology.vulnerability, block, step.first_row + at)
            fishing = if_below(landed_above, size, on_legal, on_rest) * vulnerability
            half_survival = natural * lanes.surviving(0.5 * fishing)
            middle = load(numbers, block, at) * half_survival
            store(numbers, block, at, middle * half_survival)
            potted = middle * vulnerability
            legal += if_below(landed_above, size, potted * load(biology.tonnes, block, at), 0.0)
            undersized += if_below(limit, size, 0.0, potted)
            if step.sample >= 0:
                store(samples, block, step.sample * 3 * bins + at, potted)
    return legal, undersized
