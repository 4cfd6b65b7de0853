"""Show that slow work is under way, on stderr. Quick work shows nothing.

A thread does the showing, so the clock runs on while kernels compile or workers are awaited.
"""

import contextlib
import multiprocessing
import sys
import threading
import time
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TextIO

_SECONDS_BEFORE_BAR, _SECONDS_BEFORE_LINES = 0.5, 5.0
_SECONDS_BETWEEN_REDRAWS = 0.2
_MOST_GUESSED = 0.95


@dataclass
class Task:
    """Work that is `done` out of `total`, if that is known. `stage` says which part it is at."""

    title: str
    total: int | None = None
    done: int = 0
    stage: str = ""
    began: float = field(default_factory=time.monotonic)
    _awaited: tuple[int, float, float] | None = None  # steps, from when, and the likely seconds

    @contextlib.contextmanager
    def awaiting(self, steps: int, seconds: float) -> Iterator[None]:
        """For steps that cannot be counted as they go, as on workers: the clock stands in."""
        done, self._awaited = self.done, (steps, time.monotonic(), seconds)
        yield
        self.done, self._awaited = done + steps, None

    @property
    def likely_done(self) -> float:
        if (awaited := self._awaited) is None:
            return self.done
        steps, since, seconds = awaited
        return self.done + steps * min((time.monotonic() - since) / seconds, _MOST_GUESSED)

    @property
    def label(self) -> str:
        return f"{self.title}: {self.stage}" if self.stage else self.title

    def __str__(self) -> str:
        share = f"{self.likely_done / self.total:.0%}, " if self.total else ""
        return f"{self.label} ({share}{time.monotonic() - self.began:.0f} s)"


_under_way: ContextVar[bool] = ContextVar("under_way", default=False)


@contextlib.contextmanager
def progress(title: str, total: int | None = None, *, in_logs: bool = True) -> Iterator[Task]:
    """A task for the caller to keep up to date. Of nested tasks only the outermost is shown.

    With `in_logs`, slow work gives a few plain lines where there is no terminal or notebook.
    """
    task, outer, stream = Task(title, total), _under_way.get(), sys.stderr
    show = None
    if stream and not outer and multiprocessing.parent_process() is None:
        if type(stream).__module__.startswith("ipykernel"):
            show = _redraw_line
        elif stream.isatty():
            show = _draw_bar
        elif in_logs:
            show = _write_lines
    finished = threading.Event()
    thread = threading.Thread(target=show, args=(task, stream, finished), daemon=True)
    before = _under_way.set(True)
    thread.start()
    try:
        yield task
    finally:
        _under_way.reset(before)
        finished.set()
        thread.join()


def _draw_bar(task: Task, stream: TextIO, finished: threading.Event) -> None:
    if finished.wait(_SECONDS_BEFORE_BAR):
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    columns = BarColumn(), TextColumn("{task.description}", markup=False)
    console = Console(file=stream)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        row = bar.add_task(str(task), total=task.total, completed=task.done)
        while not finished.wait(_SECONDS_BETWEEN_REDRAWS):
            bar.update(row, description=str(task), total=task.total, completed=task.likely_done)


def _redraw_line(task: Task, stream: TextIO, finished: threading.Event) -> None:
    """For notebooks, where Rich's bar would need widgets to be installed."""
    width, wait = 0, _SECONDS_BEFORE_BAR
    while not finished.wait(wait):
        line, wait = str(task), _SECONDS_BETWEEN_REDRAWS
        width = max(width, len(line))
        print(f"\r{line:<{width}}", end="", file=stream, flush=True)
    if width:
        print(f"\r{'':<{width}}\r", end="", file=stream, flush=True)


def _write_lines(task: Task, stream: TextIO, finished: threading.Event) -> None:
    """Each wait is twice the last, so an hour's work gives nine lines."""
    wait = _SECONDS_BEFORE_LINES
    while not finished.wait(wait):
        print(task, file=stream, flush=True)
        wait *= 2
