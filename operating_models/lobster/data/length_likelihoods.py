"""The likelihoods of lobster size samples: Kim et al.'s (2004) Eq 41, or multinomials."""

from typing import Any

import numpy as np

from mse.errors import warn
from mse.fitting.assessment import Match
from mse.fitting.reweighting import mean_size_residuals, variance_of
from mse.kernels.arrays import Flags, Floats, Ints, ratio
from mse.kernels.lanes import WIDTH, kernel, larger, load, log, same, share, store

CLASSES = ("male", "immature_female", "mature_female")
_MOST_ILLEGAL = 0.1  # of a market sample; the bin that holds the size limit explains a few
_LEAST_CHANCE = 1e-12  # so that one lobster where none can be has a finite likelihood


class _Samples:
    """Observed and (for the first lane) expected proportions, shaped (sample, class, bin)."""

    def __init__(self, lengths: Any, predicted: Floats, slots: Ints, sampled: Flags) -> None:
        self.lengths, self.classes = lengths, np.array(CLASSES)
        self.observed = lengths.proportions
        if lengths.pooled_females or not sampled.all():
            shape = (len(predicted), -1, *sampled.shape[1:], WIDTH)
            by_class = predicted.reshape(shape)[:, slots] * sampled[..., None]
            self.observed = self.observed * sampled
            if lengths.pooled_females:
                by_class[:, :, 2] += by_class[:, :, 1]
                by_class[:, :, 1], self.classes = 0, np.array(["male", "", "female"])
                self.observed[:, 2] = lengths.proportions[:, 2] * sampled[:, 1]
            if (illegal := self.observed.sum(axis=(1, 2)) < 1 - _MOST_ILLEGAL).any():
                warn(
                    f"Over {_MOST_ILLEGAL:.0%} of the market sample of {lengths.years[illegal][0]} "
                    "could not legally be landed, and was left out. Check its source."
                )
            self.observed = ratio(self.observed, self.observed.sum(axis=(1, 2), keepdims=True))
            by_class = ratio(by_class, by_class.sum(axis=(2, 3), keepdims=True))
            predicted, slots = by_class.reshape(len(predicted), -1, WIDTH), np.arange(len(slots))
        self.predicted, self.slots, self.sampled = np.ascontiguousarray(predicted), slots, sampled

    @property
    def expected(self) -> Floats:
        return self.predicted[0, :, 0].reshape(-1, *self.observed.shape[1:])[self.slots]

    def table(
        self, observed: Floats, expected: Floats, residuals: Floats, shown: Any = True
    ) -> dict[str, Any]:
        lengths = self.lengths
        could_hold = self.sampled | (self.observed > 0)
        sample, group, size = at = np.nonzero(could_hold & shown & (self.classes != "")[:, None])
        return {
            "sample": sample,
            "year": lengths.years[sample],
            "season": lengths.seasons[sample],
            "sex": self.classes[group],
            "size": lengths.sizes[size],
            "observed": observed[at],
            "predicted": expected[at],
            "residual": residuals[at],
        }


def length_matches(
    lengths: Any, predicted: Floats, slots: Ints, sampled: Flags, lanes: int
) -> dict[str, Match]:
    """`lengths` is a `LengthSamples`, whose own file imports this one.

    `predicted` is packed, with the (class, bin) rows of each sample at its slot.
    """
    samples = _Samples(lengths, predicted, slots, sampled)
    return _multinomial(samples, lanes) if lengths.multinomial else _weighted_normal(samples, lanes)


def _weighted_normal(samples: _Samples, lanes: int) -> dict[str, Match]:
    lengths, observed = samples.lengths, samples.observed
    precision = np.sqrt(observed + 0.1) * lengths.sample_weights[:, None, None] * lengths.weight
    nll, flat, predicted = np.empty((1, lanes)), (len(observed), -1), samples.predicted
    _squared_errors(predicted, samples.slots, observed.reshape(flat), precision.reshape(flat), nll)

    def table() -> dict[str, Any]:
        return samples.table(observed, samples.expected, precision * (observed - samples.expected))

    def francis() -> dict[str, Any]:
        # The error in a class's mean size that this likelihood's independent errors imply.
        expected = samples.expected
        totals = expected.sum(axis=2, keepdims=True)
        offsets = lengths.sizes - ratio(expected @ lengths.sizes[:, None], totals)
        spread = np.sqrt(((offsets * samples.sampled / precision) ** 2).sum(axis=2))
        residuals = ratio((observed * offsets).sum(axis=2), spread)[observed.any(axis=2)]
        return {"weight": lengths.weight / np.sqrt(variance_of(residuals))}

    return {"lengths": Match(nll[0], table, "composition", francis)}


def _multinomial(samples: _Samples, lanes: int) -> dict[str, Match]:
    lengths, shares = samples.lengths, samples.observed.sum(axis=2)
    tails = _tail_bins(lengths)
    within = _pooled(ratio(samples.observed, shares[:, :, None]), tails)
    effective = (lengths.sample_weights * lengths.weight)[:, None]
    by_class, of_shares = effective * lengths.class_weights, effective * lengths.share_weight
    nll = np.empty((2, lanes))
    counts = by_class[:, :, None] * within
    _multinomial_nll(samples.predicted, samples.slots, counts, of_shares * shares, tails, nll)

    def expected_within() -> Floats:
        return _pooled(ratio(samples.expected, samples.expected.sum(axis=2, keepdims=True)), tails)

    def table() -> dict[str, Any]:
        expected, bins = expected_within(), np.arange(len(lengths.sizes))
        fitted = (bins >= tails[:, :1]) & (bins <= tails[:, 1:]) & (shares > 0)[:, :, None]
        residuals = _pearson(within, expected, by_class[:, :, None])
        return samples.table(within, expected, residuals, fitted)

    def share_table() -> dict[str, Any]:
        """The share of males, since the others follow from it and the size at maturity."""
        males = samples.expected[:, 0].sum(axis=1)
        columns = {"observed": shares[:, 0], "predicted": males}
        residuals = _pearson(shares[:, 0], males, of_shares[:, 0])
        return {"year": lengths.years, "season": lengths.seasons, **columns, "residual": residuals}

    def francis() -> dict[str, Any]:
        residuals = mean_size_residuals(within, expected_within(), lengths.sizes, by_class)
        variances = [variance_of(residuals[shares[:, n] > 0, n]) for n in range(len(CLASSES))]
        return {
            "class_weights": tuple(np.divide(lengths.class_weights, variances).tolist()),
            "share_weight": lengths.share_weight / variance_of(share_table()["residual"]),
        }

    return {
        "lengths": Match(nll[0], table, "composition", francis),
        "share of males": Match(nll[1], share_table, "shares"),
    }


def _tail_bins(lengths: Any) -> Ints:
    """(class, first and last) the bins that hold each class's pooled tails."""
    ends = [lengths.tails.get(name, (None, None)) for name in CLASSES]
    sizes = np.array([[low or lengths.sizes[0], high or lengths.sizes[-1]] for low, high in ends])
    return abs(sizes[:, :, None] - lengths.sizes).argmin(axis=2)


def _pooled(proportions: Floats, tails: Ints) -> Floats:
    pooled = np.zeros_like(proportions)
    for group, (first, last) in enumerate(tails):
        starts = np.r_[0, first + 1 : last + 1]
        pooled[:, group, first : last + 1] = np.add.reduceat(proportions[:, group], starts, axis=1)
    return pooled


def _pearson(observed: Floats, expected: Floats, effective: Floats) -> Floats:
    return (observed - expected) * np.sqrt(effective / (expected * (1 - expected) + _LEAST_CHANCE))


@kernel
def _squared_errors(
    predicted: Floats, slots: Ints, observed: Floats, precision: Floats, out: Floats
) -> None:
    """The negative log-likelihood of Eq 41, less its constants."""
    rows = observed.shape[1]
    for block in range(len(predicted)):
        total = same(0.0)
        for sample in range(len(slots)):
            for row in range(rows):
                error = load(predicted, block, slots[sample] * rows + row) - observed[sample, row]
                residual = error * precision[sample, row]
                total += residual * residual
        store(out, block, 0, total / 2)


@kernel
def _multinomial_nll(
    predicted: Floats, slots: Ints, counts: Floats, class_counts: Floats, tails: Ints, out: Floats
) -> None:
    """Minus the sums of effective count x log chance: of sizes within classes, then of classes."""
    _, classes, bins = counts.shape
    for block in range(len(predicted)):
        of_sizes, of_classes = same(0.0), same(0.0)
        for sample in range(len(slots)):
            for group in range(classes):
                first_row, total = (slots[sample] * classes + group) * bins, same(0.0)
                for size in range(bins):
                    total += load(predicted, block, first_row + size)
                of_classes -= class_counts[sample, group] * log(larger(total, _LEAST_CHANCE))
                scale, first, last = share(same(1.0), total), tails[group, 0], tails[group, 1]
                for size in range(first, last + 1):
                    if counts[sample, group, size] > 0:
                        chance = same(0.0)
                        start = 0 if size == first else size
                        for pooled in range(start, bins if size == last else size + 1):
                            chance += load(predicted, block, first_row + pooled)
                        chance = scale * chance + _LEAST_CHANCE
                        of_sizes -= counts[sample, group, size] * log(chance)
        store(out, block, 0, of_sizes)
        store(out, block, 1, of_classes)
