"""Turn what was typed into a scenario or a rule. Installed ones are found by entry points."""

from __future__ import annotations

import ast
import importlib.util
import runpy
import sys
from collections.abc import Mapping
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mse.errors import InputError, look_up, warn
from mse.imports import name_clashes

if TYPE_CHECKING:
    from mse.simulation.management.decision import Rule
    from mse.simulation.scenario import Scenario


def installed() -> dict[str, EntryPoint]:
    return dict(sorted((entry.name, entry) for entry in entry_points(group="mse.scenarios")))


def summary_line(entry: EntryPoint) -> str:
    """The first line of a module's docstring, read without the wait of importing it."""
    spec = importlib.util.find_spec(entry.module)
    source = Path(spec.origin).read_bytes() if spec and spec.origin else b""
    return (ast.get_docstring(ast.parse(source)) or "").partition("\n")[0]


def namespace(source: str) -> Mapping[str, Any]:
    """What an installed scenario's module, or a user's file, defines."""
    if not source.lower().endswith(".py"):
        return vars(look_up("scenario", source, installed()).load())
    if not Path(source).is_file():
        raise InputError(f"There is no file {source}.")
    # Last, so that modules beside the file can be imported but cannot hide installed ones.
    sys.path.append(str(Path(source).resolve().parent))
    defined = runpy.run_path(source, run_name="__scenario__")
    warn(*name_clashes.passed_over(Path(source)))
    return defined


def scenario_in(source: str, defined: Mapping[str, Any]) -> Scenario:
    from mse.simulation.scenario import Scenario

    found = defined.get("scenario")
    found = found() if callable(found) else found
    if not isinstance(found, Scenario):
        hint = f" Try `mse reproduce {source}`." if "reproduce" in defined else ""
        raise InputError(
            f"{source} has no `scenario`: an mse.Scenario, or a function that returns one.{hint}"
        )
    return found


def find_rule_and_scenario(text: str) -> tuple[Rule, Scenario | None]:
    """The rule, and the scenario that it was found with, if there is one."""
    source, _, name = text.rpartition(":")
    if not (source.lower().endswith(".py") or source in installed()):
        return typed_rule(text), None
    defined = namespace(source)
    functions = {n: value for n, value in defined.items() if callable(value)}
    if "scenario" not in defined:
        return look_up("rule", name, functions), None
    scenario = scenario_in(source, defined)
    rule = functions.get(name) or look_up("rule", name, scenario.rules)
    return rule, scenario


def typed_rule(text: str) -> Rule:
    try:
        call = ast.parse(text.strip(), mode="eval").body
        if not isinstance(call, ast.Call):
            raise ValueError("it needs its arguments in brackets")
        return _built(call)
    except InputError:
        raise
    except (SyntaxError, ValueError, TypeError) as error:
        raise InputError(
            f'{text!r} is not a rule such as "NSSRule(target=1.2)" or FILE.py:NAME: {error}'
        ) from None


def _built(node: ast.expr) -> Any:
    """Only installed rule classes and plain values are allowed, so nothing else is ever run."""
    if not isinstance(node, ast.Call):
        return ast.literal_eval(node)
    modules = [entry.load() for entry in entry_points(group="mse.rules")]
    offered = {name: getattr(module, name) for module in modules for name in module.__all__}
    kind = look_up("rule", ast.unparse(node.func), offered)
    return kind(*map(_built, node.args), **{str(k.arg): _built(k.value) for k in node.keywords})
