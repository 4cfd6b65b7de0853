"""Placeholders and mixed units in values by age. Each finding joins its table's `warnings`."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mse.data.plausibility import missing_codes
from mse.kernels.arrays import Flags, Floats, Ints
from operating_models.common.data.by_age import ByAge

KILOGRAM = 1e-3  # tonnes
_SAME_FISH = 3  # two weights of one age, in one unit, are within this factor
_FAR_HEAVIER = 30
_HEAVIEST = 0.7  # tonnes; few stocks have a heavier mean weight at any age
_LIGHTEST = 5e-6  # tonnes; nor a lighter one at their oldest


def flagged(table: ByAge, label: str, cells: Flags, problem: str) -> ByAge:
    """With a warning that shows the first of the `cells`, if there are any."""
    if not cells.any():
        return table
    row, column, lane = np.argwhere(cells)[0]
    value, count = table.values[row, column, lane], cells.any(axis=-1).sum()
    age = "" if table.ages is None else f" at age {table.ages[column]}"
    year = "" if table.years is None else f" in {table.years[row]}"
    shown = "the gap" if np.isnan(value) else f"the {value:g}"
    others = f" This applies to {count:,} cells." if count > 1 else ""
    return _warned(table, f"{table.called(label)}: {shown}{age}{year} {problem}.{others}")


def screened(table: ByAge, label: str, kind: str = "") -> ByAge:
    """`kind` is the name of the argument that the table was given for."""
    values = table.values
    if kind.endswith("weight"):
        table = _with_gaps_filled(table, label)
        values = table.values
        older = np.concatenate([values[:, 1:], values[:, -1:]], axis=1)
        apart = (older > 0) & (values > _FAR_HEAVIER * older)
        problem = "is far above the next age's weight. Check their units"
        table = flagged(table, label, apart, problem)
    if kind == "maturity" and table.ages is not None and (values[:, -1] == 1).all():
        table = replace(table, plus_group=True)  # older fish can only be mature too
    problem = "looks like a code for a missing value, and was read as a real one"
    table = flagged(table, label, _codes(values), problem)
    if kind in ("natural_mortality", "maturity") or kind.endswith("weight"):
        expected = np.fmax.accumulate(values, axis=1) > 0  # since younger fish have some
        zeros = (values == 0) & (expected | (kind == "natural_mortality"))
        table = flagged(table, label, zeros, "was read as a real zero. If it is a gap, fill it")
    return table


def in_one_unit(
    weights: Mapping[str, ByAge], years: Ints, ages: Ints, tonnes: float
) -> dict[str, ByAge]:
    """Weights by their labels, all in the unit of so many `tonnes`."""
    tables = {label: _as_its_header_says(table, label, tonnes) for label, table in weights.items()}
    values = {label: table.over(label, years, ages) for label, table in tables.items()}
    heaviest = {label: each.max() * tonnes for label, each in values.items()}
    # Grams are far the likeliest mistake, so unless they were asked for, the lightest is trusted.
    order = sorted(tables, key=heaviest.__getitem__, reverse=tonnes < KILOGRAM)
    trusted = min(order, key=lambda name: (not tables[name].tonnes, heaviest[name] < _LIGHTEST))
    for label, table in tables.items():
        ours, theirs = np.broadcast_arrays(values[label], values[trusted])
        weighed = (ours > 0) & (theirs > 0)
        times = np.median(ours[weighed] / theirs[weighed]) if weighed.any() else np.ones(())
        unit, where = float(_other_unit(times)), table.called(label)
        if unit != 1:
            warning = (
                f"{where} is {times:.4g} times {tables[trusted].called(trusted)}, so it was taken "
                f"to be in another unit and divided by {unit:g}. Give all weights in one unit."
            )
            tables[label] = _warned(replace(table, values=table.values / unit), warning)
        elif heaviest[label] > _HEAVIEST or not 0.1 < times < 10:
            problem = f"{where} reaches {heaviest[label] / KILOGRAM:,.4g} kg a fish"
            remedy = "Check the unit of each weight: it may be in grams or tonnes"
            tables[label] = _warned(table, f"{problem}. {remedy}.")
    return tables


def _warned(table: ByAge, warning: str) -> ByAge:
    return replace(table, warnings=tuple(dict.fromkeys([*table.warnings, warning])))


def _as_its_header_says(table: ByAge, label: str, tonnes: float) -> ByAge:
    if table.tonnes is None or table.tonnes == tonnes:
        return table
    note = f"{table.called(label)} was converted from the unit in its header."
    values = table.values * table.tonnes / tonnes
    return replace(table, values=values, tonnes=tonnes, notes=(*table.notes, note))


def _other_unit(times: Floats) -> Floats:
    """The power of a thousand that explains each ratio of weights, or else 1."""
    unit = 1000.0 ** np.round(np.log10(times) / 3)
    return np.where(abs(np.log(times / unit)) < np.log(_SAME_FISH), unit, 1)


def _codes(values: Floats) -> Flags:
    """Each age is judged over its years, or the ages together where there is only one row."""
    if len(values) == 1:
        return missing_codes(values)
    return np.stack([missing_codes(each) for each in values.swapaxes(0, 1)], axis=1)


def _with_gaps_filled(table: ByAge, label: str) -> ByAge:
    """A fish cannot weigh nothing, so the same age's weights in other years stand in."""
    weighed = (table.values > 0) & ~_codes(table.values)
    values, units = table.values.copy(), np.ones(table.values.shape)
    for age, lane in np.argwhere(weighed.any(axis=0)):
        rows = np.flatnonzero(weighed[:, age, lane])
        known = values[rows, age, lane]
        units[rows, age, lane] = unit = _other_unit(known / np.sort(known)[(len(rows) - 1) // 2])
        values[:, age, lane] = np.interp(np.arange(len(values)), rows, known / unit)
    gaps = ~weighed & weighed.any(axis=0)
    table = flagged(table, label, gaps, "is no weight, and was filled in from the nearest years")
    problem = "is in another unit than other years; it was converted"
    return replace(flagged(table, label, units != 1, problem), values=values)
