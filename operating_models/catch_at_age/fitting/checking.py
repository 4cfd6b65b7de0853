"""An assessment's biology and gear: what is put right, what is refused, and what goes unused."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.parameters import lanes_of
from mse.parameters.changes import Path, dotted, replace_at, walk
from operating_models.catch_at_age.fitting.inputs import Inputs, unused_in
from operating_models.catch_at_age.fitting.samples import AgeSamples
from operating_models.catch_at_age.fitting.stock import AtAge, Growth, is_by_sex
from operating_models.catch_at_age.fitting.tabulating import LaterTabulator, Tabulator
from operating_models.catch_at_age.future.later_rows import LaterRows, last_years, notes_on
from operating_models.catch_at_age.population import HIGHEST_M, Population
from operating_models.common.biology.selectivity import Dome, Logistic
from operating_models.common.data.by_age import ByAge, require_shares, spans
from operating_models.common.data.catches import in_force
from operating_models.common.data.screening import KILOGRAM, in_one_unit, screened

_SELECTED = 0.05  # of the most selected age
_LENGTHS = (0.1, 2)  # of L infinity; a length outside these is in another unit
_PARTS = ("stock", "fleets", "surveys")


def mended(assessment: Inputs) -> dict[str, Any]:
    """Its parts by name, with gaps in weights filled, and one unit of weight."""
    tables = {p: screened(t, dotted(p), _argument(p)) for p, t in _all(assessment, ByAge)}
    weights = {dotted(p): t for p, t in tables.items() if _argument(p).endswith("weight")}
    weights = in_one_unit(weights, assessment.years, assessment.ages, KILOGRAM) if weights else {}
    changes = {path: weights.get(dotted(path), table) for path, table in tables.items()}
    assessment = replace_at(assessment, changes, check=False)
    return {name: getattr(assessment, name) for name in _PARTS}


def later_rows(assessment: Inputs) -> LaterRows:
    years = assessment.years
    of_tables = last_years((table for _, table in _all(assessment, ByAge)), years)
    of_periods = [max(periods) for path, periods in _periods(assessment) if _goes_on(path)]
    return LaterRows(years, assessment.recent_years, [*of_tables, *of_periods])


def refuse_the_impossible(assessment: Inputs, population: Population) -> None:
    _refuse_in(Tabulator(assessment), population)
    if rows := later_rows(assessment):
        tables = LaterTabulator(assessment, rows)
        _refuse_in(tables, tables.population(np.zeros(1)))


def _refuse_in(tables: Tabulator, population: Population) -> None:
    assessment, mortality = tables.assessment, population.natural_mortality
    maturity = tables.table("Stock.maturity", assessment.stock.maturity)
    require_shares("Stock.maturity", maturity)
    if not (mortality[..., -1, :].all() and mortality.max() <= HIGHEST_M):
        raise InputError(f"Stock.natural_mortality is a yearly rate, above 0, up to {HIGHEST_M}.")
    if not ((population.unfished_ssb > 0).all() and maturity.any(axis=(1, 2)).all()):
        raise InputError("Some year has no spawners (SSB): maturity or weight is zero at all ages.")
    if population.movement is not None:
        require_shares("Stock.movement out of an area", population.movement.sum(axis=4))
    for path, shape in _all(assessment, Logistic | Dome):
        if not shape.by_length and _middle(shape) > 2 * assessment.ages[-1]:
            raise InputError(
                f"{dotted(path)} lies far beyond the oldest age. If it is in lengths, give "
                "by_length=True."
            )
    for name in assessment.fleets:
        require_shares(f"The retention of {name!r}", tables.retention(name))
        if name in assessment.catches and not tables.gear[name][1].any(axis=(1, 2)).all():
            raise InputError(
                f"The fleet {name!r} can land no fish: its selectivity is all zero, or its "
                "retention is. For a fleet that discards everything, give retention=0."
            )


def warnings(assessment: Inputs) -> Iterator[str]:
    for path, table in _all(assessment, ByAge):
        yield from table.warnings_over(dotted(path), assessment.ages)
    for name in _missing_age_zero(assessment):
        yield (
            f"{name!r} selects age 0, but never meets it: those fish arrive only in the season "
            "after spawning. With Stock(recruitment_lag=1) they are there all year."
        )
    lengths = {dotted(p): lanes_of(g.asymptotic_length)[0] for p, g in _all(assessment, Growth)}
    longest = max(lengths.values(), default=0)
    lengths |= {dotted(p): _middle(s) for p, s in _all(assessment, Logistic | Dome) if s.by_length}
    for name, samples in assessment.samples.items():
        if not isinstance(samples, AgeSamples):
            lengths[f"samples.{name}"] = (samples.shares @ samples.bins).mean()
    for label, length in lengths.items():
        if not _LENGTHS[0] * longest < length < _LENGTHS[1] * longest:
            yield (
                f"{label} lies at a length of {length:.3g}, but the asymptotic_length is "
                f"{longest:.3g}. Give all lengths in the same unit."
            )


def notes(assessment: Inputs) -> Iterator[str]:
    stock, years, ages = assessment.stock, assessment.years, assessment.ages
    for path, table in _all(assessment, ByAge):
        yield from notes_on(dotted(path), table, years, ages)
    for path, shape in _all(assessment, AtAge):
        if unused := never_in_force(shape.values, ages):
            yield f"{dotted(path)}: the ages {unused} are outside the model, unused."
    for path, periods in _periods(assessment):
        later = [year for year in periods if year > years[-1] and _goes_on(path)]
        if later:
            yield f"{dotted(path)}: the periods from {spans(later)} are used in the future."
        if unused := never_in_force(periods, np.array([*years, *later])):
            yield f"{dotted(path)}: the periods from {unused} are outside the history, unused."
    if stock.ages[0] == 0 and stock.spawning_time and not stock.recruitment_lag:
        yield "Age 0 is not caught or surveyed until the season after spawning (recruitment_lag=0)."
    for area in (source for source, shares in stock.movement.items() if source in shares):
        yield f"The movement from {area!r} to itself was not used: the fish that do not leave stay."
    for name, fleet in assessment.fleets.items():
        if fleet.discard_survival and fleet.retention is None:
            yield f"The discard_survival of {name!r} was not used: it has no retention."
    by_fleet, outside = assessment.catches.items(), assessment.outside
    for name, own in by_fleet:
        if name in outside and own.limits is not None and np.isfinite(own.limits).any():
            yield f"The tac of {name!r} was not used: the fleet is outside the TAC."
    limits = [own.limits for name, own in by_fleet if name not in outside]
    if len({each is None or np.isnan(each).all() for each in limits}) > 1:
        yield "Only some fleets have a tac, so there is no total, and theirs were not used."
    yield from unused_in(assessment.surveys)


def _all(assessment: Inputs, kind: Any) -> list[tuple[Path, Any]]:
    parts = {name: getattr(assessment, name) for name in _PARTS}
    return [(path, node) for path, node in walk(parts) if isinstance(node, kind)]


def _periods(assessment: Inputs) -> list[tuple[Path, Any]]:
    """The dicts by first year."""
    dicts = _all(assessment, Mapping)
    return [(p, each) for p, each in dicts if p[-1] != "values" and each and not is_by_sex(each)]


def _goes_on(path: Path) -> bool:
    """Whether later periods are used. A fleet's future F is set by `outside_tac`."""
    return path[-1] not in ("fixed_f", "catch_sd")


def _argument(path: Path) -> str:
    """The field of the stock, fleet or survey that a value belongs to."""
    return str(path[1] if path[0] == "stock" else path[2])


def _middle(shape: Logistic | Dome) -> float:
    return float(lanes_of(shape.half if isinstance(shape, Logistic) else shape.peak)[0])


def never_in_force(by_start: Mapping[Any, Any], wanted: Any) -> str:
    starts = sorted(by_start)
    unused = set(starts) - {starts[position] for position in in_force(by_start, wanted)}
    return spans(unused) if unused else ""


def _missing_age_zero(assessment: Inputs) -> list[str]:
    """The fleets and surveys that should meet age 0, and only fish before it is born."""
    stock, tables = assessment.stock, Tabulator(assessment)
    if stock.ages[0] or stock.recruitment_lag or not stock.spawning_time:
        return []
    season, share = stock.season_and_share(stock.spawning_time)
    born = season + bool(share)  # the first season that they are there for
    later = dict(zip(assessment.fleets, assessment.landings[:, born:].T, strict=True))
    early = {name: tables.gear[name][0] for name in assessment.catches if not later[name].any()}
    for name, survey in assessment.sampling.items():
        if survey.fleet is None and stock.season_and_share(survey.timing)[0] < born:
            early[name] = tables.seen_by(name, survey)
    aged = [each for each in assessment.samples.values() if isinstance(each, AgeSamples)]
    sampled = {each.of for each in aged if each.bins[0] == 0 and each.shares[:, 0].any()}
    selecting = {n for n, seen in early.items() if seen[:, :, 0].max() > _SELECTED * seen.max()}
    return [name for name in early if name in sampled | selecting]
