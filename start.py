"""Set up on first use, then run the `mse` command or the tests. It needs nothing but Python.

    python start.py run cra4
    python start.py test

It installs into the active virtual environment, or else into .venv beside this file.
"""

import contextlib
import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent


def environment() -> tuple[Path, Path]:
    """The virtual environment's folder and its Python."""
    if sys.prefix != sys.base_prefix:
        return Path(sys.prefix), Path(sys.executable)
    folder = ROOT / ".venv"
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        # Where pip cannot be added, require_pip says what to do.
        with contextlib.suppress(subprocess.CalledProcessError, SystemExit):
            venv.create(folder, with_pip=True)
    return folder, python


def require_pip(folder: Path, python: Path) -> None:
    check = [str(python), "-m", "pip", "--version"]
    if not python.exists() or subprocess.run(check, capture_output=True, check=False).returncode:
        sys.exit(
            f'The environment in {folder} has no pip. Add it with `"{python}" -m ensurepip`, or '
            "delete that folder, and run this again. On Debian and Ubuntu, first install the "
            "package python3-venv."
        )


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 (this file runs before anything is installed)
        sys.exit("fishery-mse needs Python 3.11 or later.")
    testing = arguments[:1] == ["test"]
    folder, python = environment()
    target = f"{ROOT}[test]" if testing else str(ROOT)
    wanted = hashlib.sha256(target.encode() + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    installed = folder / f"fishery-mse-{wanted[:12]}.installed"
    if not installed.exists():
        require_pip(folder, python)
        print(f"Installing into {folder} ...", file=sys.stderr)
        # Python compiles the few files that it imports, far sooner than pip would them all.
        install = ["-m", "pip", "install", "--quiet", "--no-compile", "--editable", target]
        if status := subprocess.call([python, *install]):
            return status
        if sys.dont_write_bytecode:  # as in many containers, where each start would compile anew
            subprocess.call([python, "-W", "ignore", "-m", "compileall", "-qq", "-j0", folder])
        installed.touch()
    if testing:
        # The long validations use every core themselves, and share their fits.
        processes = 0 if "long" in arguments else min(os.cpu_count() or 1, 4)
        sharing = ["--numprocesses", str(processes), "--dist", "loadfile"]
        return subprocess.call([python, "-m", "pytest", *sharing, *arguments[1:]], cwd=ROOT)
    return subprocess.call([python, "-m", "mse", *arguments])


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
