"""A study's review cycle, carried on past the end of its projection."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from mse.simulation.management.reviews import Timetable
from mse.simulation.scenario import Case, Scenario


def reference_cases(scenario: Scenario) -> dict[str, Case]:
    """The reference set, or every model if all are robustness trials."""
    cases = scenario.cases()
    return {name: case for name, case in cases.items() if not case.robustness} or cases


@dataclass(frozen=True)
class Cycle:
    """Reviews are those `listed`, or else every `interval` years from the `first`."""

    start: int  # the first projected year
    first: int
    interval: int
    listed: tuple[int, ...]
    agreed: Mapping[int, float]

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        name, case = next(iter(reference_cases(scenario).items()))
        past, agreed = case.model.past, dict(scenario.agreed_limits or {})
        reviews = sorted(Timetable.of(scenario, name, past).reviews)
        listed = () if scenario.review_years is None else tuple(reviews)
        first = listed[0] if listed else past.next_year + len(agreed)
        return cls(int(past.next_year), int(first), int(scenario.interval), listed, agreed)

    def is_review(self, year: int) -> bool:
        if self.listed:
            return year in self.listed
        return year not in self.agreed and (year - self.first) % self.interval == 0

    def next_review(self, year: int) -> int | None:
        if self.listed:
            return next((each for each in self.listed if each > year), None)
        later = range(year + 1, max(year, self.first) + self.interval + 1)
        return next(filter(self.is_review, later))

    def last_review(self, year: int) -> int | None:
        return next(filter(self.is_review, range(year, self.first - 1, -1)), None)

    def describe(self, year: int) -> str:
        if year in self.agreed:
            now = f"The TAC for {year} was agreed beforehand, so the rule does not set it."
        elif self.is_review(year):
            now = f"{year} is a review year."
        else:
            now = f"{year} is not a review year, so the limit in force stands."
        if (following := self.next_review(year)) is None:
            return f"{now} The study's review_years have no later review."
        every = f" Reviews are every {self.interval} years." if self.interval > 1 else ""
        return f"{now}{every} The next review sets the limit for {following}."
