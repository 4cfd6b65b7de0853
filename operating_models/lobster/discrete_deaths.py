"""A step's deaths in the 2004 model: the catch in two halves, then natural deaths (Eq 8-16)."""

from mse.kernels.arrays import Floats
from mse.kernels.lanes import Lanes, if_below, inlined, larger, load, same, share, smaller, store
from operating_models.lobster import layout
from operating_models.lobster.layout import MATURE, WHOLE_YEAR_STEP, Biology, Fished, Step

Rates = tuple[Lanes, Lanes]  # on legal lobsters, and on protected ones


@inlined
def discrete_deaths(numbers: Floats, biology: Biology, step: Step, samples: Floats) -> Fished:
    block, cap = step.block, biology.max_exploitation
    one, no_rates = same(1.0), (same(0.0), same(0.0))
    start, protected, _ = _remove_and_tally(numbers, biology, step, no_rates, one, True)
    sl = step.commercial + step.other_sl + start * step.proportional_sl
    nsl_rate = share(step.nsl + start * step.proportional_nsl, start + protected)
    from_legal = sl + nsl_rate * start
    allowed = if_below(cap * start, from_legal, share(cap * start, from_legal), 1.0)
    excess = larger(from_legal / larger(cap * start, 1e-9) - 1, 0.0)
    from_legal, from_protected = allowed * from_legal, smaller(nsl_rate, cap) * protected
    handled = allowed * sl * load(biology.rates, block, layout.HANDLING)

    # Half the catch is taken, the rates are worked out afresh, and then the rest is.
    rates = _half_rates(from_legal, from_protected, handled, start, protected)
    middle, protected, undersized = _remove_and_tally(numbers, biology, step, rates, one, False)
    if step.sample >= 0:
        rows = numbers.shape[1]
        for at in range(rows):
            vulnerability = load(biology.vulnerability, block, step.first_row + at)
            store(samples, block, step.sample * rows + at, load(numbers, block, at) * vulnerability)
    rates = _half_rates(from_legal, from_protected, handled, middle, protected)
    survival = load(biology.rates, block, layout.SURVIVAL)
    if step.kind == WHOLE_YEAR_STEP:
        survival *= survival
    _remove_and_tally(numbers, biology, step, rates, survival, False)

    rate, total = smaller(share(from_legal, start), cap), from_legal + from_protected
    return Fished(allowed, total, rate, smaller(nsl_rate, cap), excess, start, middle, undersized)


@inlined
def _half_rates(
    from_legal: Lanes, from_protected: Lanes, handled: Lanes, legal: Lanes, protected: Lanes
) -> Rates:
    """The shares of legal and of protected lobsters that half of these tonnes kills."""
    on_protected = share(from_protected / 2, protected) + share(handled / 2, legal)
    return smaller(share(from_legal / 2, legal), 1.0), smaller(on_protected, 1.0)


@inlined
def _remove_and_tally(
    numbers: Floats, biology: Biology, step: Step, rates: Rates, survival: Lanes, tally_only: bool
) -> tuple[Lanes, Lanes, Lanes]:
    """Remove lobsters at these rates (Eq 14-16), or none if `tally_only`.

    Returns what is left vulnerable: legal and protected tonnes (Eq 6-7), and the number
    under size (Eq 37). The compiler drops the sums that a caller does not use.
    """
    bins, block = len(biology.sizes), step.block
    legal, protected, undersized = same(0.0), same(0.0), same(0.0)
    legal_rate, protected_rate = rates
    legal_loss, protected_loss = survival * legal_rate, survival * protected_rate
    for position in range(bins):
        size = same(biology.sizes[position])
        for group in range(3):
            at = group * bins + position
            limit = step.female_limit if group else step.male_limit
            landed_above = step.mature_limit if group == MATURE else limit
            left = load(numbers, block, at)
            vulnerability = load(biology.vulnerability, block, step.first_row + at)
            if not tally_only:
                loss = if_below(landed_above, size, legal_loss, protected_loss)
                left *= survival - loss * vulnerability
                store(numbers, block, at, left)
            exposed, weight = left * vulnerability, load(biology.tonnes, block, at)
            legal = if_below(landed_above, size, legal + exposed * weight, legal)
            protected = if_below(landed_above, size, protected, protected + exposed * weight)
            undersized = if_below(limit, size, undersized, undersized + exposed)
    return legal, protected, undersized
