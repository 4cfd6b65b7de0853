"""Values that cost nothing until they are read."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import fields
from typing import Any


class OnDemand(Mapping[str, Any]):
    """Each of `names` is given to `make` once, when it is first looked up."""

    def __init__(self, names: Collection[str], make: Callable[[str], Any]) -> None:
        self._names, self._make = names, make
        self._made: dict[str, Any] = {}

    def __getitem__(self, name: str) -> Any:
        if name not in self._made:
            if name not in self:
                raise KeyError(name)
            self._made[name] = self._make(name)
        return self._made[name]

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __reduce__(self) -> tuple[Any, ...]:
        """It is pickled as its values, since `make` seldom can be."""
        return dict, (dict(self),)


def fields_only(instance: Any) -> dict[str, Any]:
    """A dataclass's `__getstate__`. A worker rebuilds cached values sooner than it gets them."""
    return {each.name: getattr(instance, each.name) for each in fields(instance)}
