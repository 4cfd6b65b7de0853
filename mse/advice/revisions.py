"""Whether an index's past values are still those that the rule was tested on."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from mse.kernels.arrays import Floats

_FEWEST_YEARS = 3  # to tell a change of scale from revised values
_CLEAR_SHIFT = 3  # times the scatter of the yearly ratios
_MOST_DIGITS = 6
_TRIFLE = 0.005


class Revision(NamedTuple):
    """`factor` is the geometric mean of the table's values over the model's."""

    factor: float
    is_rescaled: bool
    description: str


def find_revision(name: str, real: pd.Series, held: Iterable[pd.Series]) -> Revision | None:
    """None if any model holds these values, since a grid may have several versions of an index.

    Each series is by year. Otherwise it is the revision of the version most like the table's.
    """
    pairs = [pd.concat([real, each], axis=1, keys=["new", "old"]) for each in held]
    pairs = [common for pair in pairs if len(common := pair[(pair > 0).all(axis=1)])]
    if not pairs or not all(_differs(pair).any() for pair in pairs):
        return None
    pair = min(pairs, key=lambda each: float((np.log(each["new"] / each["old"]) ** 2).mean()))
    ratios, changed = pair["new"] / pair["old"], _differs(pair)
    logs = np.log(ratios.to_numpy())
    factor = float(np.exp(logs.mean()))
    if len(pair) >= _FEWEST_YEARS and abs(logs.mean()) > _CLEAR_SHIFT * logs.std(ddof=1):
        text = (
            f"{name} has been rescaled: its values for {pair.index.min()}-{pair.index.max()} are "
            f"{factor:.4g} times those that the model holds."
        )
        if _differs(pair, factor).any() and abs(ratios / factor - 1).max() > _TRIFLE:
            text += f" Single years also differ by up to {abs(ratios / factor - 1).max():.1%}."
        return Revision(factor, True, text)
    worst = pair.index[np.argmax(abs(logs) * changed)]
    text = (
        f"{name} has been revised in {changed.sum()} of the {len(pair)} years that the model also "
        f"holds, most in {worst}: from {pair['old'][worst]:.4g} to {pair['new'][worst]:.4g} "
        f"({ratios[worst] - 1:+.1%}). On average it is {factor:.4g} times what it was."
    )
    return Revision(factor, False, text)


def _differs(pair: pd.DataFrame, factor: float = 1.0) -> np.ndarray:
    new, old = pair["new"].to_numpy(float), pair["old"].to_numpy(float)
    own, models = _rounding(new), factor * _rounding(old)
    allowed = np.maximum(own, models) if factor == 1 else 2 * (own + models)
    return abs(new - factor * old) > 1.001 * allowed


def _rounding(values: Floats) -> Floats:
    """The most that each can have lost, if the column was rounded to places or to figures.

    A column such as 1, 1, 2 is still taken to have two figures.
    """
    magnitudes = 10.0 ** np.floor(np.log10(values))
    lost = np.zeros(len(values))
    for scale in (magnitudes, magnitudes.max()):
        for digits in range(1, _MOST_DIGITS):
            unit = scale / 10**digits
            if np.allclose(values / unit, np.round(values / unit), rtol=0, atol=1e-6):
                break
        lost = np.maximum(lost, unit / 2)
    return lost
