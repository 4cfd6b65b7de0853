"""Writes down a release's public interface, and checks today's code against such a record.

    PYTHONPATH=<the release> python -P tests/interface.py > tests/fixtures/interfaces/<commit>.txt

A line is `path: attribute attribute`, or `path(argument, with_default=, *, keyword=)`. A path goes
on through what is returned, so `mse.fit.residuals` is a method of whatever `mse.fit` gives.
"""

import contextlib
import dis
import functools
import inspect
import pkgutil
import re
import sys
from importlib import import_module

import typer

PACKAGES = ("mse", "harvest_rules", "operating_models", "scenarios")
SPECIAL_METHODS = ("__call__", "__getitem__", "__iter__", "__len__", "__contains__")
COMMAND = "$ mse "


@functools.cache
def modules():
    found = {name: import_module(name) for name in PACKAGES}
    for package in PACKAGES:
        for each in pkgutil.walk_packages(found[package].__path__, f"{package}."):
            if "._" not in each.name:
                found[each.name] = import_module(each.name)
    return found


def is_ours(thing):
    return str(getattr(thing, "__module__", "")).partition(".")[0] in PACKAGES


def exports(module):
    """A scenario has no `__all__`, and offers the functions that it defines."""
    if module.__name__.startswith("scenarios."):
        functions = inspect.getmembers(
            module, lambda each: inspect.isfunction(inspect.unwrap(each))
        )
        return {n: f for n, f in functions if n[0] != "_" and f.__module__ == module.__name__}
    names = getattr(module, "__all__", ()) if hasattr(module, "__path__") else ()
    return {name: getattr(module, name) for name in names}


@functools.cache
def members(kind):
    """By name: a method, or else the text of the attribute's annotation."""
    found = {}
    for base in filter(is_ours, reversed(kind.__mro__)):
        for name, member in vars(base).items():
            if name in ("__init__", "__post_init__"):
                steps = dis.get_instructions(inspect.unwrap(member))
                found = {step.argval: "" for step in steps if step.opname == "STORE_ATTR"} | found
            elif isinstance(member, property | functools.cached_property):
                found[name] = annotation_of(getattr(member, "fget", None) or member.func)
            elif isinstance(member, classmethod | staticmethod):
                found[name] = getattr(kind, name)
            else:
                is_method = inspect.isfunction(inspect.unwrap(member))
                found[name] = member.__get__(kind) if is_method else ""  # bound, to drop `self`
        found |= {
            name: f"{base.__module__} {a}" for name, a in inspect.get_annotations(base).items()
        }
    for name, alias in getattr(kind, "__aliases__", {}).items():
        found[name] = found.get(alias.field, "")
    return {name: each for name, each in found.items() if name[0] != "_" or name in SPECIAL_METHODS}


def annotation_of(function):
    returned = getattr(function, "__annotations__", {}).get("return", "")
    return f"{getattr(function, '__module__', '')} {returned}"


def classes_given(member):
    """Our classes that a function returns or an attribute holds, or the class itself."""
    if isinstance(member, type):
        return [member]
    text = member if isinstance(member, str) else annotation_of(member)
    module, _, annotation = text.partition(" ")
    scope, found = vars(sys.modules.get(module, sys)), []
    for name in re.findall(r"\b[A-Z]\w+", annotation):
        found.append(scope.get(name) or nearest_class(name, module))
    return [each for each in found if isinstance(each, type) and is_ours(each)]


def nearest_class(name, module):
    """For a name that the module imports only for type checkers."""
    words = set(module.split("."))
    having = [place for place, each in modules().items() if name in vars(each)]
    nearest = max(having, key=lambda place: len(words & {*place.split(".")}), default=None)
    return nearest and vars(modules()[nearest])[name]


def arguments_of(function):
    """As they are written in the record."""
    signature = inspect.signature(function)
    bare = [
        each.replace(annotation=each.empty, default=each.empty if each.default is each.empty else 0)
        for each in signature.parameters.values()
    ]
    return split(str(inspect.Signature(bare))[1:-1].replace("=0", "="))


def split(arguments):
    return arguments.split(", ") if arguments else []


def commands():
    found = {}
    for name, command in typer.main.get_command(import_module("mse.cli").app).commands.items():
        written = {"argument": [], "option": []}
        for each in command.params:
            written[each.param_type_name] += [o + ("" if each.required else "=") for o in each.opts]
        found[COMMAND + name] = [*written["argument"], "/", "*", *written["option"]]
    return found


def record():
    """The lines that describe whichever code is imported."""
    waiting = []
    for name, module in modules().items():
        if offered := exports(module):
            yield f"{name}: {' '.join(offered)}"
        for label, thing in offered.items():
            is_error = isinstance(thing, type) and issubclass(thing, Exception)
            if callable(thing) and is_ours(thing) and not is_error:
                if not getattr(thing, "_is_protocol", False):
                    yield f"{name}.{label}({', '.join(arguments_of(thing))})"
                waiting.append((f"{name}.{label}", thing, isinstance(thing, type)))
    waiting.sort(key=lambda each: not each[2])  # an exported class goes under its own name
    seen = set()
    for path, thing, is_exported in waiting:
        for kind in classes_given(thing):
            if kind in seen:
                continue
            seen.add(kind)
            own = dict(sorted(members(kind).items()))
            if attributes := [name for name, each in own.items() if isinstance(each, str)]:
                yield f"{path}: {' '.join(attributes)}"
            for name, member in own.items():
                if not isinstance(member, str):
                    yield f"{path}.{name}({', '.join(arguments_of(member))})"
                # What a model's unexported classes hold is its machinery.
                if is_exported or kind.__module__.startswith("mse."):
                    waiting.append((f"{path}.{name}", member, False))
    yield from (f"{name}({', '.join(flags)})" for name, flags in commands().items())


def find(path):
    """All that the path may stand for today. An annotation can name several classes."""
    parent, _, name = path.rpartition(".")
    if not parent:
        return [import_module(path)]
    found = []
    for owner in find(parent):
        if not inspect.ismodule(owner):
            found += [own[name] for own in map(members, classes_given(owner)) if name in own]
        elif hasattr(owner, name):
            found.append(getattr(owner, name))
        else:
            with contextlib.suppress(ImportError):
                found.append(import_module(path))
    return found


def broken(line):
    """A sentence for each way in which today's code breaks a line of a record."""
    if not line.endswith(")"):
        path, names = line.split(": ")
        is_module = any(map(inspect.ismodule, find(path)))
        for name in names.split():
            if not (found := find(f"{path}.{name}")):
                yield f"{path}.{name} is gone"
            elif not is_module and not any(isinstance(each, str) for each in found):
                yield f"{path}.{name} was an attribute, and is a method"
        return
    path, released = line[:-1].split("(")
    if path.startswith(COMMAND):
        today = [(flags, {}) for name, flags in commands().items() if name == path]
    else:
        functions = filter(callable, find(path))
        today = [(arguments_of(each), getattr(each, "__aliases__", {})) for each in functions]
    faults = [list(broken_calls(split(released), *each)) for each in today]
    yield from (f"{path} {fault}" for fault in min(faults, key=len, default=["is gone"]))


def broken_calls(released, today, aliases):
    """The ways in which a call that suited the `released` arguments may now go wrong."""
    (old_order, old_keywords, old_needed), (order, keywords, needed) = map(uses, (released, today))
    field_of = {name: alias.field for name, alias in aliases.items()}
    for position, name in enumerate(old_order):
        now = order[position] if position < len(order) else None
        is_renamed = name in aliases and aliases[name] == type(aliases[name])(now)  # in one unit
        if now is None or (name in old_keywords and now != name and not is_renamed):
            yield f"no longer takes {name} as argument {position + 1}"
        elif name not in old_keywords:  # it was given by position alone, so any name will do
            field_of[name] = now
    yield from (f"no longer takes {name}" for name in sorted(old_keywords - keywords))
    always_given = old_needed | {field_of.get(name) for name in old_needed}
    yield from (f"now needs {name}" for name in sorted(needed - always_given))


def uses(arguments):
    """The names in order of position, those that may be keywords, and those without a default."""
    order, keywords, needed, by_position = [], set(), set(), True
    for argument in arguments:
        name = argument.removesuffix("=")
        if name == "/":
            keywords.clear()
        elif name.startswith("*"):
            by_position = False
            if name != "*":
                keywords.add("**keywords" if name.startswith("**") else "*arguments")
        else:
            keywords.add(name)
            if by_position:
                order.append(name)
            if name == argument:
                needed.add(name)
    return order, keywords, needed


if __name__ == "__main__":
    print(*record(), sep="\n")
