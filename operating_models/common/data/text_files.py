"""Other programs' text files, which may be gzipped and may come from Windows."""

import gzip
import zlib
from pathlib import Path

from mse.errors import InputError

_START = 20_000  # bytes


def find_file(folder: Path, name: str) -> Path | None:
    """The file in any case of letters, and gzipped or not."""
    files = {path.name.lower(): path for path in sorted(folder.iterdir()) if path.is_file()}
    return files.get(name.lower()) or files.get(f"{name.lower()}.gz")


def read_text(path: Path) -> str:
    try:
        content = path.read_bytes()
        content = gzip.decompress(content) if content[:2] == b"\x1f\x8b" else content
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path} is truncated or damaged: it cannot be unzipped.") from error
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    return _decoded(content)


def start_of(path: Path) -> str:
    """Enough to tell a file's format by. It is empty if the file cannot be read."""
    try:
        with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
            return _decoded(file.read(_START))
    except (OSError, EOFError, ValueError, zlib.error):
        return ""


def _decoded(content: bytes) -> str:
    encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:  # only names can be affected
        text = content.decode("cp1252", "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
