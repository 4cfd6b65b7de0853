"""covar.sso, of which only a small part is wanted."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from mse.kernels.arrays import Floats
from operating_models.catch_at_age.importing import correlated_normals
from operating_models.catch_at_age.ss3.files.report import plain_label
from operating_models.catch_at_age.ss3.files.text_tables import as_numbers

_ROUNDING = 1e-5  # about what six printed digits add to an eigenvalue of the correlations


class Covariance(NamedTuple):
    """In the file's order. A correlation that the file lacks is NaN."""

    sds: dict[str, float]
    correlation: Floats


def read_covariance(text: str, is_wanted: Callable[[str], bool]) -> Covariance:
    """Of the quantities that vary and are wanted, under their plain labels."""
    sds: dict[str, float] = {}
    places: dict[str, int] = {}
    firsts, seconds, values = [], [], []
    for label, sd, rows in _blocks(text):
        if not (sd > 0 and is_wanted(plain := plain_label(label))) or plain in sds:
            continue
        for line in text[rows].split("\n"):
            words = line.split()
            if len(words) > 8 and words[7] in places:
                firsts.append(len(sds))
                seconds.append(places[words[7]])
                values.append(words[8])
        places[label], sds[plain] = len(sds), sd
    correlation = np.where(np.eye(len(sds)), 1.0, np.nan)
    correlation[firsts, seconds] = correlation[seconds, firsts] = np.nan_to_num(as_numbers(values))
    return Covariance(sds, correlation)


def _blocks(text: str) -> Iterator[tuple[str, float, slice]]:
    """Each quantity's label and sd, and the rows of its correlations with those before it."""
    start = text.find(" Std ")
    while start >= 0:
        line_end, following = text.find("\n", start), text.find(" Std ", start + 1)
        words = text[start:line_end].split()
        if len(words) > 3:
            rows = slice(line_end, following if following >= 0 else None)
            yield words[1], float(as_numbers(words[3:4])[0]), rows
        start = following


def normals_in_two_stages(
    correlation: Floats, is_later: list[bool], count: int, seed: int
) -> Floats:
    """(draws, variables). The later are drawn given the others, and so leave those as they were."""
    later = np.array(is_later)
    normals, own = np.empty((count, len(later))), correlation[np.ix_(~later, ~later)]
    normals[:, ~later] = given = correlated_normals(own, count, seed)
    if later.any():
        # There are more quantities than parameters, so many directions hold only rounding.
        sizes, directions = np.linalg.eigh(own)
        real = sizes > max(_ROUNDING, -10 * sizes.min())
        whitening = directions[:, real] / np.sqrt(sizes[real])
        slopes = whitening.T @ correlation[np.ix_(~later, later)]
        unexplained = correlation[np.ix_(later, later)] - slopes.T @ slopes
        stream = int(np.random.SeedSequence([seed, 1]).generate_state(1)[0])
        rest = correlated_normals(unexplained, count, stream)
        normals[:, later] = given @ (whitening @ slopes) + rest
    return normals
