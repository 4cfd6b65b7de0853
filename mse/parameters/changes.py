"""Find and replace values by name inside nested frozen dataclasses, dicts and tuples."""

import contextlib
import dataclasses
import functools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar

from mse.errors import InputError, unknown_name, warn
from mse.parameters.aliases import aliases_of, by_field
from mse.parameters.keywords import is_function, settings_of, takes_any_keyword, with_settings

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


def _is_candidate(part: Any) -> bool:
    """A `Candidate`, which lies above this folder. Its other fields only describe its rule."""
    return _field_names(part.__class__) == ("rule", "parameters", "tuned_to")


def _fields(node: Any) -> dict[str, tuple[Path, Any]]:
    parts = list(walk(node))
    for path, part in [((), node), *parts]:
        if _is_candidate(part):
            size, labels = len(path) + 1, ((*path, "parameters"), (*path, "tuned_to"))
            parts = [(at, each) for at, each in parts if len(at) <= size or at[:size] not in labels]
    return {dotted(path): (path, value) for path, value in parts}


def _walk_keywords(node: Any, path: Path = ()) -> Iterator[tuple[Path, Any]]:
    """The keywords of every function in a rule, and whatever those hold."""
    for at, part in [((), node), *_fields(node).values()]:
        for name, value in settings_of(part).items() if is_function(part) else ():
            below = (*path, *at, name)
            yield below, value
            yield from (((*below, *inner), each) for inner, each in _fields(value).values())
            yield from _walk_keywords(value, below)


def _keywords(node: Any, name: str, fields: Mapping[str, tuple[Path, Any]]) -> dict[str, Any]:
    """A function with `**keywords` takes a name that nothing else has."""
    if not callable(node):
        return {}
    found = {dotted(path): (path, value) for path, value in _walk_keywords(node)}
    aliases = (dotted(path) for path, _ in _walk_aliases(node))
    if not _ending_with(name, [*fields, *found]) and not _ending_with(name, aliases):
        for path, part in [((), node), *fields.values(), *found.values()]:
            if is_function(part) and takes_any_keyword(part):
                own = (*path, name.rpartition(".")[2])
                found[dotted(own)] = own, None
    return found


def locate(node: Any, name: str) -> tuple[Path, Any]:
    """The one value whose dotted path is `name`, or ends with it."""
    name = name.replace("__", ".")
    found = _with_plain_names(node, name, _fields(node))
    keywords = _keywords(node, name, found)
    found = found | keywords
    if name in aliases_of(type(node)) and name not in found:
        return (name,), getattr(node, name)
    if not _ending_with(name, found):
        found |= {dotted(path): (path, value) for path, value in _walk_aliases(node)}
    if name in found:
        return found[name]
    matches = _ending_with(name, found)
    if keywords.keys().isdisjoint(matches):  # a user's own keyword never gives way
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


def _child(node: Any, key: Any) -> Any:
    names = _field_names(node.__class__)
    if names is None:
        return node[key]
    return settings_of(node)[key] if not names and is_function(node) else getattr(node, key)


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
            child = _child(node, key)
        updates[key] = replace_at(child, below, check=check) if below else child
    if isinstance(node, Mapping):
        return {**node, **updates}
    if isinstance(node, tuple | list):
        items = [updates.get(position, item) for position, item in enumerate(node)]
        return getattr(node, "_make", type(node))(items)  # a named tuple has `_make`
    if is_function(node):
        return with_settings(node, updates)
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
    In a rule, a name may be a keyword of a function that it wraps.
    """
    values = {_path_to(original, name): value for name, value in changes.items()}
    changed = replace_at(original, values)
    holders = {path[:n] for path in values for n, key in enumerate(path) if key == "rule"}
    for path in sorted(holders, key=len, reverse=True):
        before, after = (functools.reduce(_child, path, each) for each in (original, changed))
        if _is_candidate(before) and _is_candidate(after):
            labels = {"parameters": _parameters_now(before, after), "tuned_to": None}
            stale = {(*path, name): value for name, value in labels.items()}
            changed = replace_at(changed, {at: v for at, v in stale.items() if at not in values})
    return changed


def _path_to(node: Any, name: str) -> Path:
    """A rule's own field comes before a keyword of the same name, but not in silence."""
    if not callable(node):
        return locate(node, name)[0]
    kind, name = type(node).__name__, name.replace("__", ".")
    path = locate(node, name.removeprefix(f"{kind}."))[0]
    if path == (name,) and not is_function(node):
        for other in _ending_with(name, (dotted(at) for at, _ in _walk_keywords(node))):
            warn(
                f"{name!r} is taken to be {kind}'s own, though the function inside has one too. "
                f"Write {kind}__{name} or {other.replace('.', '__')} to say which.",
                stacklevel=4,
            )
    return path


def _parameters_now(before: Any, after: Any) -> dict[str, Any]:
    """A varied candidate's. One that only built the rule may no longer describe it, and goes."""
    found = {}
    for name, label in before.parameters.items():
        with contextlib.suppress(InputError):
            old, new = (locate(each.rule, name)[1] for each in (before, after))
            found[name] = label if new is old else new
    return found
