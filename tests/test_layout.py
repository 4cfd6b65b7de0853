import ast
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = ["mse", "operating_models", "harvest_rules", "scenarios"]


@pytest.mark.parametrize("package", LAYERS)
def test_imports_run_one_way(package):
    imported = set()
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module.partition(".")[0])
    assert "mse" in imported
    assert not imported & set(LAYERS[LAYERS.index(package) + 1 :])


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
