"""How a region's series, indices and levels are named among those of the whole fishery."""

from collections.abc import Iterator, Mapping
from typing import Any

TOTAL, WORST = "total", "worst"  # stand beside the regions' names in tables


def regional(name: str, region: str) -> str:
    """An empty `region` is the whole fishery."""
    return f"{name}_{region}" if region else name


class InRegion(Mapping[str, Any]):
    """One region's entries of `whole`, under their plain names."""

    def __init__(self, whole: Mapping[str, Any], region: str) -> None:
        self._whole, self._ending = whole, regional("", region)

    def __getitem__(self, name: str) -> Any:
        return self._whole[name + self._ending]

    def __contains__(self, name: object) -> bool:
        return f"{name}{self._ending}" in self._whole

    def __iter__(self) -> Iterator[str]:
        return (n.removesuffix(self._ending) for n in self._whole if n.endswith(self._ending))

    def __len__(self) -> int:
        return sum(1 for _ in self)
