"""Any rule or estimator in words, for a reader who does not read code."""

import dataclasses
import functools
import inspect
import re
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from mse.caching.fingerprint import is_own_code
from mse.simulation.management.decision import Candidate
from mse.simulation.management.per_replicate import PerReplicate

__all__ = ["number", "off_default", "setting", "words_of"]

_FOR_PROGRAMMERS = re.compile(
    r"^\s*(?:(?:Args|Arguments|Attributes|Parameters|Returns|Raises|Examples?):?\s*$|>>>|:param)",
    re.MULTILINE,
)
_MOST_ITEMS = 60  # of a list or table in one setting


def words_of(rule: Any) -> str:
    """Its own `in_words()`, or else its docstring's prose and the values given to it."""
    try:
        return _words(rule)
    except Exception:  # a description is never worth a run
        return _undescribed(rule)


def number(value: Any) -> str:
    """As it was typed, or to six figures if it was worked out, as a tuned value is."""
    value = float(value)
    typed = float(f"{value:.9g}")
    shown = typed if abs(typed - value) <= 1e-13 * abs(value) else float(f"{value:.6g}")
    return f"{shown:,.12g}"


def setting(value: Any) -> str:
    """Any value, briefly, and the same in every run."""
    if isinstance(value, np.ndarray | np.generic):
        if value.size > _MOST_ITEMS:
            return f"a table of {value.size:,} values"
        value = np.squeeze(value).tolist()
    if value is None or isinstance(value, bool | str):
        return repr(value)
    if isinstance(value, Integral) and abs(int(value)) < 10_000:  # it may be a year
        return str(value)
    if isinstance(value, Real):
        return number(value)
    if isinstance(value, Mapping):
        return _bracketed([f"{setting(key)}: {setting(each)}" for key, each in value.items()])
    if isinstance(value, list | tuple | range):
        return _bracketed([setting(each) for each in value[: _MOST_ITEMS + 1]])
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return f"{type(value).__name__} ({_assigned(off_default(value)) or 'as by default'})"
    if isinstance(value, functools.partial):
        return f"{setting(value.func)} ({_assigned(_bound(value))})"
    return getattr(value, "__name__", None) or f"a {type(value).__name__}"


def off_default(thing: Any) -> dict[str, Any]:
    """A dataclass's arguments, but for those left at their defaults."""
    kind: type = type(thing)
    found = {}
    for name, default in _defaults(kind):
        value = getattr(thing, name, default)
        is_plain = isinstance(value, int | float | str | tuple | dict)
        if not (value is default or (is_plain and np.array_equal(value, default))):
            found[name] = value
    return found


@functools.lru_cache(256)
def _defaults(kind: Any) -> list[tuple[str, Any]]:
    return [
        (field.name, {} if field.default_factory is dict else field.default)
        for field in dataclasses.fields(kind)
        if field.init and field.repr and not field.name.startswith("_")
    ]


def _bracketed(items: list[str]) -> str:
    return f"[{', '.join(items[:_MOST_ITEMS])}{', ...' if items[_MOST_ITEMS:] else ''}]"


def _assigned(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {setting(value)}" for name, value in values.items())


def _with_settings(words: str, values: Mapping[str, Any]) -> str:
    """A rule among the values is one that it wraps."""
    inner = {n: v for n, v in values.items() if callable(v) and not isinstance(v, type)}
    if plain := {name: value for name, value in values.items() if name not in inner}:
        words += f" Settings: {_assigned(plain)}."
    return words + "".join(f" Its {name}: {words_of(each)}" for name, each in inner.items())


def _words(rule: Any) -> str:
    if isinstance(rule, Candidate):
        words = words_of(rule.rule)
        if not _may_hide_settings(rule.rule):
            return words
        given = rule.parameters.items()
        return _with_settings(
            words, {n: v for n, v in given if f"{n.split('.')[-1]} = " not in words}
        )
    if isinstance(rule, PerReplicate):
        return words_of(rule.rule)
    if isinstance(rule, functools.partial):
        own = _prose(vars(rule).get("__doc__"))
        return _with_settings(own or words_of(rule.func), _bound(rule))
    if own := _own_words(rule):
        return own
    kind: type = type(rule)
    if inspect.isroutine(rule) or hasattr(rule, "__wrapped__"):
        return _prose(rule.__doc__) or _undescribed(rule)
    fields = _defaults(kind) if dataclasses.is_dataclass(kind) else []
    values = {name: value for name, _ in fields if (value := getattr(rule, name)) is not None}
    return _with_settings(_class_words(kind) or _undescribed(rule), values)


def _bound(rule: functools.partial[Any]) -> dict[str, Any]:
    names = list(inspect.signature(rule.func).parameters) if rule.args else []
    return dict(zip(names, rule.args, strict=False)) | rule.keywords


def _may_hide_settings(rule: Any) -> bool:
    """A grid may have called a user's function to build the rule, which then keeps the values."""
    if not is_own_code(type(rule).__module__):
        if inspect.isfunction(rule):
            return "<locals>" in rule.__qualname__
        shows_them = isinstance(rule, functools.partial) or dataclasses.is_dataclass(rule)
        return not (shows_them or _own_words(rule))
    parts = [getattr(rule, name, None) for name in ("rule", "estimator")]
    parts += getattr(rule, "rules", {}).values()
    return any(_may_hide_settings(part) for part in parts if part is not None)


def _own_words(rule: Any) -> str:
    kind: type = type(rule)
    try:
        if not hasattr(rule, "in_words") or _alters_ready_made(kind):
            return ""
        words = rule.in_words() if callable(rule.in_words) else rule.in_words
    except Exception:  # the docstring stands in
        return ""
    return _sentence(words) if isinstance(words, str) else ""


@functools.lru_cache(256)
def _alters_ready_made(kind: type) -> bool:
    """Whether a user's subclass inherits words that may no longer be true of it."""
    owner = next((each for each in kind.__mro__ if "in_words" in vars(each)), None)
    if owner is None or not is_own_code(owner.__module__):
        return False
    theirs = [each for each in kind.__mro__[:-1] if not is_own_code(each.__module__)]
    names = (name for each in theirs for name in vars(each))
    acting = (name for name in names if name == "__call__" or not name.startswith("__"))
    return any(inspect.isfunction(getattr(kind, name, None)) for name in acting)


@functools.lru_cache(256)
def _class_words(kind: type) -> str:
    """From the user's classes, as far up as the one that does the work."""
    for each in kind.__mro__[:-1]:
        if is_own_code(each.__module__):
            break
        text = vars(each).get("__doc__") or ""
        # A dataclass or named tuple without a docstring is given its signature as one.
        is_automatic = re.fullmatch(rf"{re.escape(each.__name__)}(\(.*\))?", text, re.DOTALL)
        if text.strip() and not is_automatic:
            return _prose(text)
        if "__call__" in vars(each):
            return _prose(vars(each)["__call__"].__doc__)
    return ""


def _prose(text: Any) -> str:
    """All of it, since a later paragraph may qualify the first, up to any part for programmers."""
    if not isinstance(text, str):
        return ""
    paragraphs = re.split(r"\n\s*\n", _FOR_PROGRAMMERS.split(text)[0].replace("`", "").strip())
    return " ".join(map(_sentence, paragraphs))


def _sentence(text: str) -> str:
    text = " ".join(text.split())
    return text if not text or text.rstrip("\"')")[-1:] in ".!?。" else f"{text}."


def _undescribed(rule: Any) -> str:
    if not inspect.isroutine(rule):
        return f"The Python class {type(rule).__name__} has no description."
    if rule.__name__ == "<lambda>":
        return "This Python function has no description."
    return f"The Python function {rule.__name__} has no description."
