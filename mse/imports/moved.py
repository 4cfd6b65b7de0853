"""Released module names that have moved. Programs and saved models still use them."""

from __future__ import annotations

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType


def _moved(old: str, new: str, modules: str) -> dict[str, str]:
    return {f"{old}.{name}": f"{new}.{name}" for name in modules.split()}


_COMMON = "operating_models.common"
_FINFISH = "operating_models.catch_at_age"
MOVED = {
    **_moved("mse", "mse.kernels", "arrays lanes"),
    **_moved("mse", "mse.parameters", "changes"),
    **_moved("mse", "mse.simulation", "model observation randomness recruitment scenario"),
    **_moved("mse", "mse.simulation.management", "decision history implementation"),
    **_moved("mse", "mse.design", "grids tuning"),
    **_moved("mse", "mse.parallel", "memory workers"),
    "mse.choosing": "mse.summaries.choosing",
    "mse.circumstances": "mse.advice.circumstances",
    "mse.fingerprint": "mse.caching.fingerprint",
    "mse.loop": "mse.simulation.loop",
    "mse.standardisation": "mse.data.standardisation",
    "mse.study": "mse.storage.study",
    "mse.fitting.trials": "mse.diagnostics.trials",
    "mse.storage.files": "mse.data.files",
    "mse.late": "mse.imports.lazy_pandas",
    "mse.reading": "mse.data.table",
    "mse.support.parameters": "mse.parameters",
    "mse.support.doubts": "mse.parameters.likely_mistakes",
    "mse.running.doubts": "mse.running.run_warnings",
    **_moved("mse.support", "mse.parameters", "changes defaults"),
    **_moved("mse.support", "mse.kernels", "arrays kernel_cache lanes multinomial"),
    **_moved("mse.support", "mse.parallel", "memory pool progress same_code team"),
    **_moved("mse.support", "mse.parallel", "worker_limit workers"),
    **_moved("mse.support", "mse.caching", "bytecode fingerprint on_demand sources"),
    **_moved("mse.support", "mse.imports", "lazy_pandas moved name_clashes"),
    **_moved("mse.support", "mse.data", "files text_tables"),
    **_moved("mse.support", "mse.statistics", "regional"),
    **_moved("mse.data", "mse.data.parsing", "carrying cells cleaning headers layout loading"),
    **_moved("mse.data", "mse.data.parsing", "numbers percent_cells spaced"),
    **_moved("mse.fitting", "mse.fitting.sampling", "coordinates density emulated emulator"),
    **_moved("mse.fitting", "mse.fitting.sampling", "emulating_sampler funnel hamiltonian"),
    **_moved("mse.fitting", "mse.fitting.sampling", "normal paths posterior sampler warm_up"),
    **_moved("mse.simulation", "mse.simulation.observation", "composition monitoring sampling"),
    **_moved("mse.simulation", "mse.simulation.management", "decision earnings economics fleets"),
    **_moved("mse.simulation", "mse.simulation.management", "history implementation quota"),
    **_moved("mse.simulation", "mse.simulation.management", "per_replicate steady truth"),
    "operating_models.catch_history": f"{_COMMON}.data.catches",
    "operating_models.table_data": f"{_COMMON}.data.columns",
    "operating_models.size_samples": f"{_COMMON}.data.samples",
    "operating_models.size_bins": "mse.data.samples.headers",
    "operating_models.size_structure": f"{_COMMON}.biology.growth",
    "operating_models.length_at_age": f"{_COMMON}.biology.length_at_age",
    "operating_models.least_squares": f"{_COMMON}.solvers",
    "operating_models.own_values": f"{_COMMON}.own_values",
    "operating_models.lane_tools": "mse.kernels.lane_tools",
    f"{_FINFISH}.outlook": f"{_FINFISH}.model",
    f"{_FINFISH}.fitting.data": f"{_FINFISH}.fitting.inputs",
    f"{_FINFISH}.fitting.selectivity": f"{_FINFISH}.fitting.stock",
    f"{_FINFISH}.curves": f"{_COMMON}.biology.stock_recruit",
    **_moved(_FINFISH, f"{_COMMON}.data", "by_age text_files"),
    **_moved("operating_models.lobster", "operating_models.lobster.data", "catches lengths tags"),
    **_moved(
        "operating_models.lobster",
        "operating_models.lobster.data",
        "length_likelihoods tag_likelihoods",
    ),
}
_EMPTIED = ("mse.support",)  # packages whose every module has moved


class _Redirect:
    """Python's import system asks this about any module that it cannot find as a file."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        if name in _EMPTIED:
            return ModuleSpec(name, None, is_package=True)
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None  # an ordinary empty module, which exec_module replaces

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])


def keep_released_imports_working() -> None:
    sys.meta_path.append(_Redirect())
