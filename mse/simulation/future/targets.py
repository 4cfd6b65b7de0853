"""What each name in a future changes in one model: a process, in a region, and its indices."""

from typing import Any, NamedTuple

from mse.errors import InputError, unknown_name
from mse.simulation.future.past_years import BIOLOGY, PastYears
from mse.simulation.model import Past
from mse.statistics.regional import regional

RECRUITMENT, CATCHABILITY = "recruitment", "catchability"  # the engine applies these to any model
_ALL_BIOLOGY = "biology"
_USUAL = (*BIOLOGY, "selectivity")


class Target(NamedTuple):
    """`region` is empty for a single stock. `words` and `meaning` say what it is, for the notes.

    The catchability of a survey alone leaves the stock and its fleet as they are.
    """

    process: str
    region: str
    words: str
    meaning: str = ""
    indices: tuple[str, ...] = ()
    changes_stock: bool = True


def targets_of(name: str, past: Past, source: Any) -> tuple[Target, ...]:
    """A name without a region means every region, and each must then have the process."""
    stocks, where = past.regions or {"": past}, ""
    for region in sorted(past.regions, key=len, reverse=True):
        if name.endswith(ending := regional("", region)):
            name, stocks, where = (
                name.removesuffix(ending),
                {region: stocks[region]},
                f" in {region}",
            )
            break
    found: list[Target] = []
    for region, own in stocks.items():
        try:
            targets = _in_one_stock(name, own, region)
            if isinstance(source, PastYears):
                targets = _resampled(targets, own, source)
            elif name == _ALL_BIOLOGY:
                raise InputError("it takes mse.PastYears. Give other changes process by process.")
        except InputError as problem:
            if not region:
                raise
            example = regional("recruitment", region)
            hint = (
                "" if where else f" A name for one region ends in it exactly, as {example!r} does."
            )
            raise InputError(f"In region {region!r}: {problem}{hint}") from None
        found += [each._replace(words=each.words + where) for each in targets]
    return tuple(found)


def _in_one_stock(name: str, past: Past, region: str) -> list[Target]:
    words = name.replace("_", " ")
    if name == _ALL_BIOLOGY:
        return [Target(each, region, words, each.replace("_", " ")) for each in BIOLOGY]
    if name == CATCHABILITY:
        indices = [index for index, each in past.indices.items() if each.of_abundance]
        indices += [survey for survey in past.surveys_at_age if survey not in indices]
        named = tuple(regional(index, region) for index in indices)
        has_effort = "effort" in past.controls or past.effort_fleets
        affected = [*named, *(["fishing effort"] if has_effort else [])]
        if not affected:
            raise InputError("the model has no catchability: no index of abundance, and no effort.")
        return [Target(name, region, words, f"of {', '.join(affected)}", named)]
    if name == RECRUITMENT or name in past.processes:
        return [Target(name, region, words, past.processes.get(name, ""))]
    by_index = {
        regional(CATCHABILITY, index): index for index in (*past.indices, *past.surveys_at_age)
    }
    if index := by_index.get(name):
        named = (regional(index, region),)
        return [
            Target(CATCHABILITY, region, f"catchability of {index}", "", named, index == "cpue")
        ]
    known = list(dict.fromkeys([*past.processes, RECRUITMENT, CATCHABILITY, *by_index]))
    if name in _USUAL:
        raise InputError(f"This model has no {name} to change. It has: {', '.join(known)}.")
    raise InputError(unknown_name("process", name, known))


def _resampled(targets: list[Target], past: Past, source: PastYears) -> list[Target]:
    """Of "biology", only the processes that differ between the fitted years."""
    if not past.years[0] <= source.first_year <= source.last_year <= past.years[-1]:
        span = f"{past.years[0]}-{past.years[-1]}"
        raise InputError(f"It cannot be {source}, since the model covers {span}.")
    if targets[0].process == RECRUITMENT:
        raise InputError("To resample recruitment, give recruitment=mse.ResampledRecruitment(...).")
    if kept := [each for each in targets if each.process in past.varied]:
        return kept
    varied = ", ".join(past.varied) or "none"
    raise InputError(
        f"This model's {targets[0].words} is the same in every fitted year, so there is nothing "
        f"to resample. Those that vary: {varied}."
    )
