"""A user's scenarios.py or harvest_rules.py shares a name with one of our packages.

Python can import only one of the two, and its own error does not say why the other is missing.
"""

import ast
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

_PACKAGES = ("scenarios", "harvest_rules", "operating_models")
_ROOT = Path(__file__).resolve().parents[2]


def _users_files(package: str) -> Iterator[Path]:
    for entry in sys.path:
        folder = Path(entry).resolve()
        candidates = (folder / f"{package}.py", folder / package / "__init__.py")
        is_a_copy_of_ours = (folder / package / "py.typed").exists()
        if folder != _ROOT and not is_a_copy_of_ours:
            yield from filter(Path.is_file, candidates)


def _advice(package: str, file: Path) -> str:
    path = file.parent if file.stem == "__init__" else file
    return (
        f"Your {path} has the same name as fishery-mse's `{package}`, and Python can import only "
        f"one of them. Rename yours, say to my_{path.name}, and change your imports to match."
    )


def explain(error: BaseException) -> str | None:
    """The remedy, if such a clash is what caused the error."""
    module = None
    if isinstance(error, ImportError):
        module = error.name
    elif isinstance(error, AttributeError):
        module = getattr(error.obj, "__name__", None)
    package = str(module).partition(".")[0]
    file = next(_users_files(package), None) if package in _PACKAGES else None
    return _advice(package, file) if file else None


def explain_in_tracebacks() -> None:
    """For a script, whose failed import never passes through our code."""
    if not any(file for package in _PACKAGES for file in _users_files(package)):
        return
    show = sys.excepthook

    def show_with_remedy(kind: type[BaseException], error: BaseException, traceback: Any) -> None:
        if remedy := explain(error):
            error.add_note(remedy)
        show(kind, error, traceback)

    sys.excepthook = show_with_remedy


def passed_over(script: Path) -> Iterator[str]:
    """A warning for each name that the script took from us, though the user's file defines it."""
    for package, name in _names_taken(script):
        file = next(_users_files(package), None)
        imported = getattr(sys.modules.get(package), "__file__", None)
        if file and imported and not file.samefile(imported) and name in _names_defined(file):
            yield f"{name} came from fishery-mse, not from your file. {_advice(package, file)}"


def _names_taken(script: Path) -> list[tuple[str, str]]:
    taken = []
    for node in ast.walk(ast.parse(script.read_bytes())):
        if isinstance(node, ast.ImportFrom) and node.module:
            taken += [(node.module, alias.name) for alias in node.names]
        elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            taken.append((node.value.id, node.attr))
    return sorted({(package, name) for package, name in taken if package in _PACKAGES})


def _names_defined(file: Path) -> set[str]:
    try:
        body = ast.parse(file.read_bytes()).body
    except SyntaxError:
        return set()
    names = {node.name for node in body if isinstance(node, ast.FunctionDef | ast.ClassDef)}
    targets = (target for node in body if isinstance(node, ast.Assign) for target in node.targets)
    return names | {ast.unparse(target) for target in targets}
