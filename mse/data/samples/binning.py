"""The classes of a sample: its own, or the `bins` that the user gives."""

from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from mse.data.parsing.loading import listed
from mse.data.samples.headers import are_whole, step_of
from mse.data.samples.layouts import Entries
from mse.data.table import Table
from mse.data.vocabulary import column_name
from mse.errors import InputError, look_up
from mse.kernels.arrays import Floats, Ints

_READINGS = {"centres": "centres", "centers": "centres", "lower_edges": "lower_edges"}
_MOST_CLASSES = 2000


class Convention(NamedTuple):
    """How a model takes its lengths.

    Attributes:
        lengths_are: what a bare number such as 30 is, unless the user or the file says.
        in_mm: lengths in another unit are converted. Otherwise they keep the file's.
        needs_bins: it cannot take each animal's own length.
        usual_bins: those of its default stock.
        holds_small: its first class holds every smaller animal too.
        sexes: how many sexes or stages it keeps apart within a sample.
    """

    lengths_are: str = "centres"
    in_mm: bool = False
    needs_bins: bool = False
    usual_bins: Any = None
    holds_small: bool = False
    sexes: int = 1


class Bins(NamedTuple):
    """Each class's centre and lower edge. For ages, both are the age."""

    centres: Floats
    edges: Floats


Binned = tuple[Bins, Ints]
"""The classes, and each entry's position among them, which is -1 if it is left out."""


def bin_ages(entries: Entries, bins: Any) -> Binned:
    """`bins` are the ages, or the first and the last."""
    table, ages = entries.table, np.floor(entries.sizes)
    if (ages != entries.sizes).any():
        table.note("each age was rounded down to whole years")
    if bins is not None:
        given = np.array(listed("bins", bins, Real, "ages"), float)
        if len(given) < 2 or not are_whole(given) or (np.diff(given) <= 0).any():
            raise InputError("bins needs two or more whole ages, in rising order.")
        given = np.arange(given[0], given[1] + 1) if len(given) == 2 else given
        if entries.width and not np.isin(given[given >= ages.min()], ages).all():
            table.findings.warn(f"{table.name}: bins splits its ranges of ages.")
        return _into(entries, ages, Bins(given, given), holds_small=False)
    own = np.unique(ages)
    if entries.width:
        table.note("each range of ages stands for its youngest")
    else:
        if entries.layout == "columns" and (np.diff(own) > 1).any():
            absent = own[np.argmax(np.diff(own) > 1)] + 1
            table.findings.warn(f"{table.name} has no column for age {absent:g}.")
        own = _with_empty_classes(table, own, 1)
    return Bins(own, own), np.searchsorted(own, ages)


def bin_lengths(entries: Entries, bins: Any, lengths_are: str | None, usual: Convention) -> Binned:
    table, are_animals = entries.table, entries.layout == "animals" and not entries.width
    if are_animals and bins is None and usual.needs_bins and (bins := usual.usual_bins) is None:
        raise InputError(f"{table.name} has a row per animal, so pass bins=, such as the stock's.")
    labels = np.unique(entries.sizes)
    step = entries.width or step_of(labels)
    if bins is None and not are_animals and (entries.layout == "rows" or entries.width):
        labels = _with_empty_classes(table, labels, step)
    widths = np.full(len(labels), step)
    if entries.layout == "columns" and not entries.width and step:  # these may be uneven
        widths = np.diff(labels, append=2 * labels[-1] - labels[-2])
    readings = {
        "centres": Bins(labels, labels - np.r_[widths[0], widths[:-1]] / 2),
        "lower_edges": Bins(labels + widths / 2, labels),
    }
    given = None if bins is None else _given(bins)
    reading = _said(entries, lengths_are) or ("centres" if are_animals else None)
    own = readings[reading or _guessed(table, readings, given, usual)]
    positions = np.searchsorted(labels, entries.sizes - 1e-6)
    if given is None:
        return own, positions
    if not are_animals and _splits(given, own):
        table.findings.warn(
            f"{table.name} has bins of {step:g} from {own.edges[0]:g}, wider than the "
            f"{step_of(given.edges):g} given or astride them. Each went whole into its centre's."
        )
    return _into(entries, own.centres[positions], given, holds_small=usual.holds_small)


def _said(entries: Entries, lengths_are: str | None) -> str | None:
    """What the user or the file says that the lengths are. A range is held as its centre."""
    said = lengths_are and look_up("choice of lengths_are", column_name(lengths_are), _READINGS)
    if entries.width:
        if said:
            entries.table.note("they are ranges, so lengths_are was not needed")
        return "centres"
    if said and entries.stated not in (None, said):
        raise InputError(f"{entries.table.name}: its header says {entries.stated}, not {said}.")
    return said or entries.stated


def _guessed(table: Table, readings: dict[str, Bins], given: Bins | None, usual: Convention) -> str:
    """The only reading that suits the bins, or else the model's own, with a warning if in doubt."""
    labels, edges = readings["centres"]
    if given is not None:
        suited = [name for name, each in readings.items() if not _splits(given, each)]
        if len(suited) == 1:
            return suited[0]
        one, other = (_positions(given.edges, each.centres) for each in readings.values())
        is_clear = np.array_equal(one, other)
    elif usual.lengths_are == "centres":  # as 22.5, 27.5 and the default stock's centres are
        is_clear = are_whole(edges) and not are_whole(labels)
        is_clear |= bool(np.isin(labels, getattr(usual.usual_bins, "centres", ())).all())
    else:
        is_clear = labels[0] == 0
    if not is_clear and len(labels) > 1:
        table.findings.warn(
            f"{table.name}: the lengths {labels[0]:g}, {labels[1]:g} and so on were read "
            f"as their classes' {usual.lengths_are.replace('_', ' ')}. Say which they are, with "
            "lengths_are='centres' or 'lower_edges'."
        )
    return usual.lengths_are


def _with_empty_classes(table: Table, own: Floats, step: float) -> Floats:
    """A class with nothing in it often has no row."""
    if not step or np.ptp(own) / step > _MOST_CLASSES or not are_whole((own - own[0]) / step):
        return own
    every = np.arange(own[0], own[-1] + step / 2, step).round(9)
    if len(absent := np.setdiff1d(every, own)):
        table.note(f"classes that are not listed, such as {absent[0]:g}, were taken to be empty")
    return every


def _given(bins: Any) -> Bins:
    """From a stock's `SizeBins`, or a list of evenly spaced centres."""
    given = getattr(bins, "centres", bins)
    centres = np.array(listed("bins", given, Real, "centres, or the stock's SizeBins"), float)
    steps = np.diff(centres)
    if len(centres) < 2 or not (steps[0] > 0 and np.allclose(steps, steps[0])):
        raise InputError("bins needs two or more centres, rising in even steps.")
    return Bins(centres, centres - steps[0] / 2)


def _positions(edges: Floats, sizes: Floats) -> Ints:
    """Each size's bin, or -1 below the first. A bin holds its lower edge, and the last is open."""
    return np.searchsorted(edges, sizes + 1e-9, "right") - 1


def _splits(given: Bins, own: Bins) -> bool:
    """Whether an edge of the given bins falls inside any of these classes."""
    tops = np.maximum(2 * own.centres - own.edges - 1e-6, own.edges)
    return bool((_positions(given.edges, own.edges) != _positions(given.edges, tops)).any())


def _into(entries: Entries, sizes: Floats, bins: Bins, *, holds_small: bool) -> Binned:
    table, counts, (centres, edges) = entries.table, entries.counts, bins
    positions = _positions(edges, sizes)
    if small := counts[positions < 0].sum():
        table.findings.warn(
            f"{table.name}: {small:,.6g} of {counts.sum():,.6g} measured were under the first "
            f"bin's edge, {edges[0]:g}, and were {'put in it' if holds_small else 'left out'}."
        )
    if large := counts[sizes >= 2 * edges[-1] - edges[-2]].sum():
        table.note(f"{large:,.6g} of {counts.sum():,.6g} lay beyond the last bin, and joined it")
    if large > counts.sum() / 2:
        table.findings.warn(
            f"{table.name}: most are beyond the last bin, {centres[-1]:g}. Check that they are in "
            "the same measure and unit as the bins."
        )
    if counts[entries.is_open & (positions > 0) & (positions < len(edges) - 1)].any():
        table.findings.warn(
            f"{table.name} has an open class or plus group inside the bins given. Its animals were "
            "all put in one bin, so those beyond it look empty. End the bins at that class."
        )
    return bins, positions.clip(0) if holds_small else positions
