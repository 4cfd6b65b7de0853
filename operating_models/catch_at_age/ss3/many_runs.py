"""Importing a grid of runs."""

from collections.abc import Mapping
from pathlib import Path

from operating_models.catch_at_age import importing
from operating_models.catch_at_age.model import CatchAtAgeModel
from operating_models.catch_at_age.ss3.building import import_run
from operating_models.catch_at_age.ss3.uncertainty import Uncertainty


def import_runs(
    places: Mapping[str, Path],
    uncertainty: Uncertainty,
    settings: importing.Settings,
    workers: int | None,
) -> dict[str, CatchAtAgeModel]:
    return {
        name: importing.announced(import_run(place, uncertainty, settings))
        for name, place in places.items()
    }
