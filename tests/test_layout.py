import ast
import graphlib
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import mse
from mse.imports.moved import MOVED

ROOT = Path(__file__).parents[1]
PACKAGES = ["scenarios", "harvest_rules", "operating_models", "mse"]
# From the top down, as in docs/architecture.md. Each may import only from later lines.
ENGINE = [
    {"__main__"},
    {"cli"},
    {"design", "advice", "diagnostics"},
    {"running", "yields"},
    {"results"},
    {"reporting"},
    {"plots"},
    {"summaries"},
    {"storage", "fitting"},
    {"simulation"},
    {"statistics"},
    {"data"},
    {"parallel", "kernels"},
    {"parameters", "caching", "imports"},
    {"errors", "comparison"},
]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in PACKAGES
    for path in (ROOT / package).rglob("*.py")
}


def imports(module):
    """The (module, name) of all that it takes from us, late and typing-only imports included."""
    found = set()
    for node in ast.walk(ast.parse(MODULES[module].read_bytes())):
        if isinstance(node, ast.Import):
            found |= {(alias.name, None) for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level
            for alias in node.names:
                whole = f"{node.module}.{alias.name}"
                found.add((whole, None) if whole in MODULES else (node.module, alias.name))
    return {(source, name) for source, name in found if source.partition(".")[0] in PACKAGES}


def within(package):
    return [module for module in MODULES if module.partition(".")[0] == package]


@pytest.mark.parametrize("package", PACKAGES)
def test_packages_import_one_way(package):
    imported = {source.partition(".")[0] for m in within(package) for source, _ in imports(m)}
    assert "mse" in imported
    assert imported <= set(PACKAGES[PACKAGES.index(package) :])


def test_the_engines_folders_import_one_way():
    depth = {part: line for line, parts in enumerate(ENGINE) for part in parts}
    for module in set(within("mse")) - {"mse"}:
        part = module.split(".")[1]
        for source, _ in imports(module):
            assert source != "mse", f"{module} imports the package's own front"
            other = source.split(".")[1]
            assert other == part or depth[other] > depth[part], f"{module} imports {source}"


def test_no_engine_model_or_rule_modules_import_in_a_circle():
    modules = set(MODULES) - set(within("scenarios"))
    graph = {module: {source for source, _ in imports(module)} for module in modules}
    assert set(graphlib.TopologicalSorter(graph).static_order()) == modules


def test_few_modules_lie_loose_in_the_engine():
    assert len(list((ROOT / "mse").glob("*.py"))) <= 5


def test_no_module_imports_anothers_private_name():
    taken = [(m, name) for m in MODULES for _, name in imports(m) if name and name[0] == "_"]
    assert taken == []


@pytest.mark.parametrize("package", ["scenarios", "harvest_rules"])
def test_what_users_copy_imports_only_public_names(package):
    for module in within(package):
        for source, name in imports(module):
            if source.partition(".")[0] != package:
                exported = getattr(import_module(source), "__all__", None)
                assert exported and name in (None, *exported), f"{module}: {source}.{name}"


def test_the_imports_of_released_examples_still_work():
    """In a new process, since a module that is already loaded would hide a broken redirection."""
    subprocess.run([sys.executable, ROOT / "tests/fixtures/released_imports.txt"], check=True)


@pytest.mark.parametrize("old", MOVED)
def test_a_moved_module_is_the_same_module(old):
    assert import_module(old) is import_module(MOVED[old])
    assert import_module(old).__spec__.name == MOVED[old]


def test_a_mistyped_export_gets_a_suggestion():
    with pytest.raises(AttributeError, match="Did you mean 'Scenario'"):
        _ = mse.Senario


def test_the_command_starts_without_heavy_libraries():
    check = (
        "import sys, mse.cli; print({'numpy', 'pandas', 'numba', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", check], text=True).strip() == "set()"


def test_every_promised_name_is_still_there():
    """Add a line to the file when you export a name. Never remove one."""
    promised = (ROOT / "tests" / "fixtures" / "promised_names.txt").read_text().split()
    exported = set()
    for module in map(import_module, {name.rpartition(".")[0] for name in promised}):
        exported |= {
            f"{module.__name__}.{name}" for name in module.__all__ if hasattr(module, name)
        }
    assert exported == set(promised)


def test_workers_need_no_pandas():
    modules = "mse.running.executors, harvest_rules, operating_models.lobster"
    check = f"import sys, {modules}; print('pandas' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", check], text=True).strip() == "False"
