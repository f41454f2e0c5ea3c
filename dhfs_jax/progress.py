"""The one progress bar."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

_STEPS = 1_000_000


@contextmanager
def progress_bar(title: str, shown: bool, done: float = 0) -> Iterator[Callable[[float, str], None]]:
    """Yields a function that takes the share done and a line of text."""
    note = TextColumn("{task.fields[note]}", markup=False)
    columns = (TextColumn(title, markup=False), BarColumn(20), TaskProgressColumn(), TimeRemainingColumn(), note)
    console = Console(stderr=True)
    live = shown and (console.is_terminal or console.is_jupyter)
    with Progress(*columns, console=console, transient=True, disable=not live, speed_estimate_period=600) as bar:
        task = bar.add_task(title, total=_STEPS, completed=int(done * _STEPS), note="")
        yield lambda share, text: bar.update(task, completed=min(share, 1) * _STEPS, note=text)
