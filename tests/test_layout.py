import ast
import graphlib
import subprocess
import sys
from collections import Counter
from importlib import import_module
from pathlib import Path

import pytest

import mse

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


def test_no_modules_import_in_a_circle():
    graph = {module: {source for source, _ in imports(module)} for module in MODULES}
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(MODULES)


def test_no_folder_of_source_is_crowded():
    files = Counter(path.parent.relative_to(ROOT).as_posix() for path in MODULES.values())
    assert {folder: count for folder, count in files.items() if count > 22} == {}


def test_no_module_lies_loose_beside_the_models():
    assert [path.name for path in (ROOT / "operating_models").glob("*.py")] == ["__init__.py"]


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


def test_a_mistyped_export_gets_a_suggestion():
    with pytest.raises(AttributeError, match="Did you mean 'Scenario'"):
        _ = mse.Senario


def test_the_command_starts_without_heavy_libraries():
    check = (
        "import sys, mse.cli; print({'numpy', 'pandas', 'numba', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", check], text=True).strip() == "set()"


def test_workers_need_no_pandas():
    modules = "mse.running.executors, harvest_rules, operating_models.lobster"
    check = f"import sys, {modules}; print('pandas' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", check], text=True).strip() == "False"
