"""Find and replace values by name inside nested frozen dataclasses, dicts and tuples."""

import dataclasses
import functools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar

from mse.errors import InputError, unknown_name
from mse.parameters.aliases import aliases_of, by_field

T = TypeVar("T")
Path = tuple[Any, ...]
_LEAVES = frozenset((float, int, bool, str, type(None)))
_PLAIN = object()  # the value at a plain name, which no field holds


@functools.lru_cache(maxsize=1024)
def _field_names(kind: type) -> tuple[str, ...] | None:
    """None for a container. It is cached because fits and searches walk thousands of trees."""
    if getattr(kind, "__opaque__", False):  # such as the inputs that a model was made from
        return ()
    if dataclasses.is_dataclass(kind):
        return tuple(field.name for field in dataclasses.fields(kind))
    return None if issubclass(kind, Mapping | tuple | list) else ()


def _children(node: Any) -> Mapping[Any, Any]:
    if (names := _field_names(node.__class__)) is not None:
        return {name: getattr(node, name) for name in names}
    if isinstance(node, (tuple, list)):
        return {} if _LEAVES.issuperset(map(type, node)) else dict(enumerate(node))
    return node


def walk(node: Any, path: Path = ()) -> Iterator[tuple[Path, Any]]:
    """Every value below `node` with its path, parents before their children."""
    for key, child in _children(node).items():
        yield (*path, key), child
        if type(child) not in _LEAVES and _field_names(child.__class__) != ():
            yield from walk(child, (*path, key))


def dotted(path: Path) -> str:
    return ".".join(map(str, path))


def locate(node: Any, name: str) -> tuple[Path, Any]:
    """The one value whose dotted path is `name`, or ends with it."""
    name = name.replace("__", ".")
    found = {dotted(path): (path, value) for path, value in walk(node)}
    found = _with_plain_names(node, name, found)
    if name in aliases_of(type(node)) and name not in found:
        return (name,), getattr(node, name)
    if not _ending_with(name, found):
        found |= {dotted(path): (path, value) for path, value in _walk_aliases(node)}
    if name in found:
        return found[name]
    matches = _ending_with(name, found)
    ranks = {full: _rank(found[full][0], found) for full in matches}
    matches = [full for full in matches if ranks[full] == min(ranks.values())]
    if len(matches) > 1:
        raise InputError(f"{name!r} could mean {' or '.join(matches)}. Give one of those.")
    if not matches:
        names = dict.fromkeys(path[-1] for path, _ in found.values() if isinstance(path[-1], str))
        names = {**dict.fromkeys(getattr(node, "__plain_names__", ())), **names}
        raise InputError(unknown_name("parameter", name, found if "." in name else names))
    return found[matches[0]]


def _with_plain_names(
    node: Any, name: str, found: dict[str, tuple[Path, Any]]
) -> dict[str, tuple[Path, Any]]:
    """A part may list `__plain_names__`, which its `__changing__` takes beside its fields.

    One stands for any fields of that name within the part, and gives way to those elsewhere.
    """
    plain, matches, fields = name.rpartition(".")[2], _ending_with(name, found), found
    for path, part in [((), node), *fields.values()]:
        full = dotted((*path, plain))
        if plain in getattr(part, "__plain_names__", ()) and _ending_with(name, [full]):
            within = [each for each in matches if fields[each][0][: len(path)] == path]
            if within or not matches:
                found = {key: each for key, each in found.items() if key not in within}
                found[full] = (*path, plain), _PLAIN
    return found


def _rank(path: Path, found: Mapping[str, tuple[Path, Any]]) -> tuple[bool, bool, int]:
    """What gives way: a value in a list, one left as None, and the `notes` of a model's data."""
    *holders, value = (found[dotted(path[: n + 1])][1] for n in range(len(path)))
    is_listed = any(isinstance(holder, tuple | list) for holder in holders)
    return is_listed, value is None, len(path) if path[-1] == "notes" else 0


def _ending_with(name: str, names: Iterable[str]) -> list[str]:
    return [full for full in names if f".{full}".endswith(f".{name}")]


def _walk_aliases(node: Any) -> Iterator[tuple[Path, Any]]:
    for path, part in [((), node), *walk(node)]:
        for name in aliases_of(type(part)):
            yield (*path, name), getattr(part, name)
            yield from walk(getattr(part, name), (*path, name))


def replace_at(node: Any, values: Mapping[Path, Any], *, check: bool = True) -> Any:
    """A copy of `node` with new values at the given paths.

    Fitting passes `check=False`: it fills in arrays of trial values, thousands of times.
    """
    grouped: dict[Any, dict[Path, Any]] = {}
    for path, value in values.items():
        grouped.setdefault(path[0], {})[path[1:]] = value
    updates = {}
    for key, below in grouped.items():
        if () in below:
            child = below.pop(())
        else:
            child = node[key] if _field_names(node.__class__) is None else getattr(node, key)
        updates[key] = replace_at(child, below, check=check) if below else child
    if isinstance(node, Mapping):
        return {**node, **updates}
    if isinstance(node, tuple | list):
        items = [updates.get(position, item) for position, item in enumerate(node)]
        return getattr(node, "_make", type(node))(items)  # a named tuple has `_make`
    if not aliases_of(type(node)).keys().isdisjoint(updates):
        updates = by_field(type(node), updates)
    if check:  # a class may see to it that what follows from a field is not left behind
        return dataclasses.replace(node, **getattr(node, "__changing__", dict)(updates))
    twin = object.__new__(type(node))  # with fields only: cached properties would be stale
    vars(twin).update(_children(node), **updates)
    return twin


def change(original: T, /, **changes: Any) -> T:
    """A checked copy of a scenario, assessment or rule with some values replaced.

    A name may be nested at any depth. Where it occurs twice, give more of its path, joined by
    dots or double underscores: `change(assessment, natural_mortality=0.2, male__growth__cv=0.5)`.
    """
    return replace_at(original, {locate(original, n)[0]: value for n, value in changes.items()})
