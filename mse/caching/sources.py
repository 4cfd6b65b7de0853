"""Whose code a module is, and hashes of source files."""

import enum
import functools
import hashlib
import importlib.util
import re
import site
import sys
import sysconfig
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[2]
OWN_CODE = ("mse", "operating_models", "harvest_rules")
# Too large to read at every run, and nobody keeps a rule in them.
_LIBRARIES = ("numpy", "scipy", "pandas", "numba", "llvmlite", "matplotlib", "pyarrow", "joblib")
_SITE = (sysconfig.get_path("purelib"), site.getusersitepackages(), *site.getsitepackages())
_INSTALLED = [folder for folder in _SITE if folder != sys.prefix]  # which Windows lists too
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib")).resolve()

_IMPORT = re.compile(r"^ *(?:from (\S+) import (\([^)]*|.*)|import (\S+))", re.MULTILINE)


class Origin(enum.Enum):
    OURS = enum.auto()
    LIBRARY = enum.auto()  # Python's own, or one of the large ones that we build on
    INSTALLED = enum.auto()  # any other package in site-packages, which may be the user's
    USER = enum.auto()


def is_own_code(module_name: str | None) -> bool:
    """Whether a module is this distribution's, and not a user's file of the same name."""
    return origin_of(module_name) is Origin.OURS


def origin_of(module_name: str | None) -> Origin:
    """Judged by where the package's file is, since a user's own may have any name."""
    package = (module_name or "").partition(".")[0]
    return Origin.USER if package == "__main__" else _origin(package, _file_of(package))


def _file_of(package: str) -> str:
    module = sys.modules.get(package)
    if file := getattr(module, "__file__", None):
        return str(file)
    try:
        spec = importlib.util.find_spec(package)
    except (ImportError, ValueError):  # made in memory
        return ""
    if spec and spec.has_location:
        return str(spec.origin)
    return next(iter(spec.submodule_search_locations or ()), "") if spec else ""


@functools.cache
def _origin(package: str, file: str) -> Origin:
    if package in OWN_CODE and Path(file).is_relative_to(ROOT / package):
        return Origin.OURS
    if package in _LIBRARIES:
        return Origin.LIBRARY
    if any(Path(file).is_relative_to(folder) for folder in _INSTALLED):
        return Origin.INSTALLED
    path = Path(file).resolve()
    with_python = path.suffix != ".py" or path.is_relative_to(_STANDARD_LIBRARY)
    return Origin.LIBRARY if with_python and package in sys.stdlib_module_names else Origin.USER


def _source(path: Path) -> bytes:
    """The same on Windows, where Git may have changed the line endings. Empty for no file."""
    try:
        return path.read_bytes().replace(b"\r\n", b"\n")
    except OSError:
        return b""


def file_hash(path: Path) -> str:
    return hashlib.sha256(_source(path)).hexdigest()


def _sources_under(*folders: Path) -> dict[str, bytes]:
    paths = ((path, folder.parent) for folder in folders for path in folder.rglob("*.py"))
    return {path.relative_to(parent).as_posix(): _source(path) for path, parent in paths}


def _combined(sources: Mapping[str, bytes]) -> str:
    hashes = sorted((name, hashlib.sha256(text).hexdigest()) for name, text in sources.items())
    return hashlib.sha256(repr(hashes).encode()).hexdigest()[:16]


# Read now, since the files may be upgraded while a notebook still runs what it imported.
_AS_IMPORTED = _sources_under(*(ROOT / package for package in OWN_CODE))


@functools.cache
def code_version(*parts: str) -> str:
    """A hash of this distribution's source, as imported, in the given folders and files."""
    folders = tuple(f"{part}/" for part in parts)
    return _combined({n: s for n, s in _AS_IMPORTED.items() if n in parts or n.startswith(folders)})


def code_version_on_disk() -> str:
    """What `code_version(*OWN_CODE)` would be in a new process."""
    return _combined(_sources_under(*(ROOT / package for package in OWN_CODE)))


def files_behind(modules: Iterable[str], apart_from: str) -> list[str]:
    """The files of these modules of ours, and of all that they import, short of one folder."""
    files = list(filter(None, map(_own_file, modules)))
    for file in files:  # the list grows
        files += {new for new in _files_imported(file) if not new.startswith(apart_from)} - {*files}
    return sorted(set(files))


def _own_file(module: str) -> str:
    stem = module.replace(".", "/")
    files = f"{stem}.py", f"{stem}/__init__.py"
    return next((file for file in files if file in _AS_IMPORTED), "")


@functools.cache
def _files_imported(file: str) -> set[str]:
    """By a pattern, since parsing a hundred files would slow every look into the cache."""
    files = set()
    for package, names, module in _IMPORT.findall(_AS_IMPORTED[file].decode()):
        taken = re.findall(r"(?:^|[(,])\s*(\w+)", re.sub("#.*", "", names))
        files.add(_own_file(module))
        files.update(_own_file(f"{package}.{name}") or _own_file(package) for name in taken)
    return files - {""}


_package_hashes: dict[str, tuple[Any, str]] = {}


def installed_source(module_name: str) -> str:
    """A hash of the module's whole package, which is read again if the module is reloaded."""
    spec = getattr(sys.modules.get(module_name), "__spec__", None)
    if module_name not in _package_hashes or _package_hashes[module_name][0] is not spec:
        path = Path(_file_of(module_name.partition(".")[0]))
        path = path.parent if path.stem == "__init__" else path
        digest = _combined(_sources_under(path)) if path.is_dir() else file_hash(path)
        _package_hashes[module_name] = (spec, digest)
    return _package_hashes[module_name][1]
