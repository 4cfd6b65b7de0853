"""How a region's series, indices and levels are named among those of the whole fishery."""

from collections.abc import Mapping
from typing import Any

from mse.caching.on_demand import OnDemand

TOTAL, WORST = "total", "worst"  # stand beside the regions' names in tables
COLLAPSED = 0.1  # of an area's or a region's own unfished biomass


def regional(name: str, region: str) -> str:
    """An empty `region` is the whole fishery."""
    return f"{name}_{region}" if region else name


class InRegion(OnDemand):
    """One region's entries of `whole`, under their plain names."""

    def __init__(self, whole: Mapping[str, Any], region: str) -> None:
        ending = regional("", region)
        names = [name.removesuffix(ending) for name in whole if name.endswith(ending)]
        super().__init__(names, lambda name: whole[name + ending])
        self._whole, self._ending = whole, ending

    def __contains__(self, name: object) -> bool:
        return f"{name}{self._ending}" in self._whole  # a table's takes any spelling
