"""The lag of each series in real data, found by the names that a scenario would use."""

from collections.abc import Mapping

from mse.advice.records import Columnwise, column_for
from mse.data.table import Table
from mse.errors import InputError, require_type, unknown_name
from mse.parameters import check_number
from mse.simulation.observation.records import Records
from mse.simulation.observation.sample_model import NOT_YET_CAUGHT
from mse.statistics.regional import regional


def check_lags(lags: Mapping[str, int]) -> None:
    require_type(lags, Mapping, "lags", "a dict such as {'survey': 0}")
    for name, lag in lags.items():
        require_type(name, str, "A name in lags", "text")
        check_number(f"lags[{name!r}]", lag, whole=True, at_least=0)
        if lag == 0 and name in ("lengths", "ages"):
            raise InputError(f"{name!r} cannot have a lag of 0: {NOT_YET_CAUGHT}.")


def lags_by_name(
    lags: Mapping[str, int], data: Table, records: Records, samples: Mapping[str, object]
) -> Mapping[str, int]:
    """Under any spelling. What is said of "cpue" holds for each region's, unless it has its own."""
    of_regions: dict[str | None, int] = {}
    own: dict[str | None, int] = {}

    def find(name: str) -> str | None:
        if name in samples:
            return name
        return column_for(data, name) if name in records.indices else None

    for name, lag in lags.items():
        columns = {find(regional(name, region)) for region in records.limits_by_fleet} - {None}
        of_regions |= dict.fromkeys(columns, lag)
        if (column := find(name)) is None and not columns:
            known = [*records.indices, *samples]
            raise InputError(f"In lags: {unknown_name('index or sample', name, known)}")
        if column and column not in columns and own.setdefault(column, lag) != lag:
            raise InputError(f"lags gives {column!r} two different lags.")
    found = of_regions | own
    return Columnwise(
        list(map(str, found)), lambda n: find(n) if find(n) in found else None, found.__getitem__
    )
