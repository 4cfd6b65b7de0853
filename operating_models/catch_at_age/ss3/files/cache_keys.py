"""What an import depends on, as a key for the cache."""

import functools
import hashlib
from importlib import metadata
from pathlib import Path

from mse.caching.fingerprint import fingerprint
from mse.caching.sources import code_version, files_behind

_LIBRARIES = ("numpy", "scipy", "numba", "pandas")
_MAY_BE_TEXT = (b"\x1f\x8b", b"\xff\xfe", b"\xfe\xff")  # gzip and UTF-16, despite their zeros
_MODULES = ("operating_models.catch_at_age.ss3.many_runs",)


def import_key(report: Path, arguments: object) -> str | None:
    """None if a file cannot be read. Any file beside the report counts, whatever its name."""
    try:
        files = {path.name: _content(path) for path in _files(report)}
    except OSError:
        return None
    return fingerprint([report.name, report.resolve().parent.name, files, arguments, _code()])


def last_changes(report: Path) -> object:
    """A quick look, to tell whether the folder was written to while it was being read."""
    try:
        return [(path.name, (s := path.stat()).st_size, s.st_mtime_ns) for path in _files(report)]
    except OSError:
        return None


def _files(report: Path) -> list[Path]:
    return sorted(path for path in report.parent.iterdir() if path.is_file())


def _content(path: Path) -> str:
    """Only text is ever read, so the program itself and its large binary files are passed over."""
    with path.open("rb") as file:
        start = file.read(1024)
        is_ours = path.suffix.lower() in (".sso", ".ss_new")
        if b"\0" in start and not (is_ours or start.startswith(_MAY_BE_TEXT)):
            return "binary"
        file.seek(0)
        return hashlib.file_digest(file, "sha256").hexdigest()


@functools.cache
def _code() -> list[str]:
    code = code_version(*files_behind(_MODULES, apart_from="mse/plots/"))
    return [code, *map(metadata.version, _LIBRARIES)]
