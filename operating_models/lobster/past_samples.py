"""The sizes in past years' pots as rules see them: all classes together, and seasons by catch."""

import numpy as np

from mse.kernels.arrays import Floats
from mse.simulation.model import RealSamples
from operating_models.lobster.data.catches import Catches
from operating_models.lobster.data.lengths import LengthSamples


def real_samples(
    lengths: LengthSamples | None, catches: Catches
) -> tuple[dict[str, RealSamples], list[str]]:
    """`Past.samples`, and notes on where they measure something else than projected ones do."""
    if not lengths:
        return {}, []
    notes, in_pots = [], ~lengths.is_market
    if not in_pots.all():
        notes.append("Rules do not see the market samples of lengths, which lack the undersized.")
    if not in_pots.any():
        return {}, notes
    years, partial = np.unique(lengths.years[in_pots]), []
    by_size, numbers = lengths.proportions.sum(axis=1), _effective_numbers(lengths)
    shares, sizes = [], []
    for year in years.tolist():
        own = np.flatnonzero(in_pots & (lengths.years == year))
        seasons, autumn = lengths.seasons[own] - 1, catches.autumn_shares[year - catches.years[0]]
        caught, weights = np.array([autumn, 1 - autumn]), lengths.sample_weights[own]
        weights = weights / np.bincount(seasons, weights)[seasons]
        if len(set(seasons)) == 2:
            weights = weights * caught[seasons]
        elif caught[seasons[0]] < 1:
            partial.append(str(year))
        shares.append(weights @ by_size[own])
        sizes.append(1 / (weights**2 / numbers[own]).sum())
    if partial:
        notes.append(
            f"The lengths that rules see for {', '.join(partial)} are of one season only. In "
            "other years the seasons count by their catch."
        )
    return {"lengths": RealSamples(years, np.array(shares), np.maximum(sizes, 1.0))}, notes


def _effective_numbers(lengths: LengthSamples) -> Floats:
    """The size of a random sample that is as precise as the likelihood takes each one to be."""
    observed, weights = lengths.proportions, lengths.sample_weights * lengths.weight
    if lengths.multinomial:
        return weights / (observed.sum(axis=2) ** 2 / lengths.class_weights).sum(axis=1)
    # Eq 41's variances against a multinomial's, over the cells in which lobsters were found.
    variance = ((observed > 0) / (observed + 0.1)).sum(axis=(1, 2)) / weights**2
    return np.maximum((observed * (1 - observed)).sum(axis=(1, 2)), 1e-9) / variance
