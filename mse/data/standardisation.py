"""Standardised CPUE from logbook rows (Kim et al. 2004, 3.4; Sullivan 2004).

The model is log(catch / effort) = period + each factor. With only categorical terms, the normal
equations are cross-tabulations, which is why a million rows need no design matrix in memory.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from mse.data.dates import read_dates
from mse.data.findings import Findings
from mse.data.parsing.layout import is_total
from mse.data.parsing.loading import Columns, listed
from mse.data.table import Source, Table
from mse.data.unused import findings_in
from mse.data.vocabulary import column_name, levels, one_spelling
from mse.errors import InputError
from mse.kernels.arrays import Flags, Floats, Ints
from mse.parameters import check_number

_MOST_LEVELS = 5000


def standardise(
    logbook: Source,
    *,
    factors: Sequence[str] = ("month", "area"),
    catch: str = "catch",
    effort: str = "effort",
    by: Sequence[str] = ("year",),
    delta: bool = False,
    name: str = "cpue",
    columns: Columns | None = None,
    first_month: int | None = None,
    day_first: bool | None = None,
) -> pd.DataFrame:
    """A canonical index for each year, scaled to the geometric mean of the arithmetic CPUE.

    Returns the `by` columns, the index and the standard error of its logarithm (`cpue` and
    `cpue_se`, unless you `name` it otherwise), `arithmetic` CPUE and the number of `records`.
    Its unit is that of catch over effort. Its `attrs` hold any "warnings", and "notes" that
    name the columns not used.

    Args:
        by: with ("year", "season"), each season is standardised by itself, since its months
            are never fished in the other.
        delta: model zero catches too, by a logistic regression on the same factors, as for a
            pre-recruit index. Otherwise they are left out, with a warning that counts them.
        columns: our name for each of your headers, as in `read_table`.
        first_month: of the fishing year, where trips have a `date` and no `year`.
        day_first: whether 03/04/2010 is in April, where the dates do not show it.
    """
    by, factors = _column_names("by", by), _column_names("factors", factors)
    if not (by and all(isinstance(each, str) for each in (catch, effort, name))):
        raise InputError("by needs a column, and catch, effort and name are each one name.")
    if delta not in (True, False):
        raise InputError(f"delta is True or False, not {delta!r}.")
    if first_month is not None:
        check_number("first_month", first_month, whole=True, at_least=1, at_most=12)
    table = Table.read(logbook, text=factors, columns=columns)
    for column in (*by, *factors, effort, catch):
        table = table.recognise(column)
    if lacking := {"year", "month"} & {*by, *factors} - set(table.frame):
        table = _from_dates(table.recognise("date"), lacking, first_month, day_first)
    table = _usable_trips(table, [*by, *factors], catch, effort)
    caught, spent = table.amounts(catch), table.amounts(effort)
    if not (delta or caught.all()):
        problem = f"{(caught == 0).sum():,} rows with no catch were left out"
        table.findings.warn(f"{table.name}: {problem}. delta=True uses them.")
    codes = [levels(table.column(factor)) for factor in factors]
    labels = pd.DataFrame({column: one_spelling(table.column(column)) for column in by})
    series = labels.groupby(by[1:]).ngroup().to_numpy() if by[1:] else np.zeros(len(table), int)
    parts = []
    for rows in (series == number for number in range(series.max() + 1)):
        periods = labels[rows].groupby(by)
        period, part = periods.ngroup().to_numpy(), periods.size().reset_index(name="records")
        if (empty := np.bincount(period, caught[rows]) == 0).any():
            first = part.loc[empty.argmax(), by].to_dict()
            raise InputError(f"{table.name} has no catch in {first}.")
        terms = [period, *(each[rows] for each in codes)]
        with threadpool_limits(1):  # another rounding would give a fit to it other draws
            found = _index(terms, caught[rows], spent[rows], delta, table.findings)
        named = dict(zip((name, f"{name}_se", "arithmetic"), found, strict=True))
        parts.append(part[by].assign(**named, records=part["records"]))
    index = pd.concat(parts).sort_values(by, ignore_index=True)
    index.attrs = findings_in(table, "logbook")
    return index


def _column_names(label: str, names: Sequence[str]) -> list[str]:
    return [column_name(name) for name in listed(label, names, str, "column names")]


def _usable_trips(table: Table, grouping: list[str], catch: str, effort: str) -> Table:
    """Those that have a catch rate."""
    if column_name(catch) == "catch":
        table = table.recognise("catch", "total_catch", "catch_number")
        if "catch" not in table and (weighed := table.mass_column("catch")):
            table = table.renamed(weighed, "catch")
    for name in grouping:
        labels = table.column(name)
        table.require(labels.notna(), name, "cannot be used")
        if totals := [label for label in labels.unique()[:5000] if is_total(label)]:
            is_among_others = labels.isin(totals) & ~labels.isin(totals).all()
            table.warn(is_among_others, name, "looks like a subtotal, and was read as a trip")
    caught, spent = table.numbers(catch, gaps=True), table.numbers(effort, gaps=True)
    table.warn(~(spent > 0), effort, "gives no catch rate, so the trip was left out")
    table.warn(np.isnan(caught), catch, "gives no catch rate, so the trip was left out")
    if not (usable := (spent > 0) & ~np.isnan(caught)).any():
        raise InputError(f"{table.name} has no trip with both its catch and its effort.")
    return table.where(usable)


def _from_dates(
    table: Table, lacking: set[str], first_month: int | None, day_first: bool | None
) -> Table:
    if "date" not in table:
        return table
    years, months = read_dates(table, ["date"], day_first)[0]
    if "year" in lacking and first_month is None and {1, 12} <= set(np.unique(months)):
        table.findings.warn(
            f"{table.name}, column {table.header('date')!r}: fishing runs over the new year, and "
            "trips were grouped by calendar year. Pass the fishing year's first_month, or 1."
        )
    derived = {"year": years - (months < (first_month or 1)), "month": months}
    return replace(table, frame=table.frame.assign(**{name: derived[name] for name in lacking}))


def _index(
    codes: list[Ints], caught: Floats, spent: Floats, delta: bool, findings: Findings
) -> tuple[Floats, ...]:
    """The index, its standard error and the arithmetic CPUE. The first codes are the periods."""
    positive = caught > 0
    design = _Design([each[positive] for each in codes])
    logs, covariance = _lognormal(design, np.log(caught[positive] / spent[positive]))
    if delta and not positive.all():
        log_chances, chance_covariance = _logistic(_Design(codes), positive, findings)
        logs, covariance = logs + log_chances, covariance + chance_covariance
    centring = np.eye(len(logs)) - 1 / len(logs)  # canonical form (Francis 1999)
    arithmetic = np.bincount(codes[0], caught) / np.bincount(codes[0], spent)
    errors = np.sqrt(np.diag(centring @ covariance @ centring).clip(0))
    return np.exp(centring @ logs + np.log(arithmetic).mean()), errors, arithmetic


class _Design:
    """A coefficient for every period, and for all but the commonest level of each factor."""

    def __init__(self, codes: Sequence[Ints]) -> None:
        self.codes = [np.unique(each, return_inverse=True)[1] for each in codes]
        counts = [np.bincount(each) for each in self.codes]
        self.sizes = [len(count) for count in counts]
        if sum(self.sizes) > _MOST_LEVELS:
            raise InputError(
                f"The factors have {sum(self.sizes):,} levels, and the limit is {_MOST_LEVELS:,}. "
                "Put a continuous variable such as depth into bins."
            )
        self.periods, self.starts = self.sizes[0], np.cumsum([0, *self.sizes])
        self.kept = np.ones(sum(self.sizes), bool)
        for start, count in zip(self.starts[1:], counts[1:], strict=False):
            self.kept[start + count.argmax()] = False
        self.average = np.concatenate(counts) / len(self.codes[0])

    def sums(self, values: Floats) -> Floats:
        return np.concatenate([np.bincount(each, values) for each in self.codes])

    def predict(self, coefficients: Floats) -> Floats:
        terms = zip(self.starts, self.codes, strict=False)
        return np.sum([coefficients[start + each] for start, each in terms], axis=0)

    def inverse(self, weights: Floats | None = None) -> tuple[Floats, int]:
        """A generalised inverse of the weighted cross-products, and their rank.

        Factors may overlap each other, as vessels do with their ports, but not the periods.
        """
        pairs, kept = list(zip(self.codes, self.sizes, strict=True)), np.ix_(self.kept, self.kept)
        blocks = [
            [np.bincount(a * n + b, weights, m * n).reshape(m, n) for b, n in pairs]
            for a, m in pairs
        ]
        products = np.block(blocks)[kept]
        scale = np.sqrt(np.diag(products))
        sizes, directions = np.linalg.eigh(products / scale / scale[:, None])
        known, directions = sizes > 1e-11 * sizes[-1], directions / scale[:, None]
        unknown = directions[:, ~known]
        between_periods = np.ptp(unknown[: self.periods], axis=0).max(initial=0)
        if weights is None and between_periods > 1e-6 * abs(unknown).max(initial=0):
            raise InputError(
                "A factor cannot be told apart from the periods: some of its levels never share a "
                "period with the others. Leave it out, or merge levels."
            )
        inverse = np.zeros((len(self.kept), len(self.kept)))
        inverse[kept] = directions[:, known] / sizes[known] @ directions[:, known].T
        return inverse, int(known.sum())


def _lognormal(design: _Design, logs: Floats) -> tuple[Floats, Floats]:
    """The periods' coefficients and their covariance, by least squares."""
    inverse, rank = design.inverse()
    if len(logs) <= rank:
        raise InputError("There are too few rows to estimate this many periods and levels.")
    coefficients = inverse @ design.sums(logs)
    variance = np.sum((logs - design.predict(coefficients)) ** 2) / (len(logs) - rank)
    return coefficients[: design.periods], variance * inverse[: design.periods, : design.periods]


def _logistic(design: _Design, positive: Flags, findings: Findings) -> tuple[Floats, Floats]:
    """The log chance of a catch in each period, at average conditions, and its covariance."""
    design.inverse()  # refuses a factor that is confounded with the periods
    coefficients, misfit = np.zeros(len(design.kept)), np.inf
    for _ in range(50):
        # A level that always or never catches heads for infinity. The clip lets it stop there.
        chance = (np.tanh(design.predict(coefficients).clip(-15, 15) / 2) + 1) / 2
        inverse, _ = design.inverse(chance * (1 - chance))
        before, misfit = misfit, -np.log(np.where(positive, chance, 1 - chance)).sum()
        if abs(before - misfit) < 1e-6:
            break
        coefficients += inverse @ design.sums(positive - chance)
    else:
        findings.warn("The model of zero catches did not converge.")
    # Levels that never or always catch are left out of the average, which they would swamp.
    hits, totals = design.sums(positive.astype(float)), design.sums(np.ones(len(positive)))
    usable = design.average * ((hits > 0) & (hits < totals))
    conditions = np.eye(design.periods, len(coefficients))
    for start, stop in zip(design.starts[1:], design.starts[2:], strict=False):
        conditions[:, start:stop] = usable[start:stop] / (usable[start:stop].sum() or 1)
    missed = (1 - np.tanh(conditions @ coefficients / 2)) / 2
    gradients = missed[:, None] * conditions
    return np.log1p(-missed), gradients @ inverse @ gradients.T
