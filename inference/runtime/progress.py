"""A progress bar on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress(
    description: str, total: float | None, show: bool | None = None
) -> Iterator[Callable[..., None]]:
    """Yield ``advance(steps=1)``. The bar goes away when the work is done; without ``total`` it pulses.

    If ``show`` is ``None``, it is drawn when someone is watching: on a terminal or in Jupyter.
    """
    watched = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    if not (watched if show is None else show):
        yield lambda steps=1: None
        return
    from importlib.util import find_spec

    from rich import progress as bars
    from rich.console import Console

    # In Jupyter rich draws into a widget, and warns if there are none.
    console = Console(stderr=True, force_jupyter=None if find_spec("ipywidgets") else False)
    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
    )
    drawn = console.is_terminal or console.is_jupyter
    if not drawn and show:
        print(f"{description} ...", file=sys.stderr, flush=True)
    with bars.Progress(
        *columns,
        console=console,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
        disable=not drawn,
    ) as bar:
        task = bar.add_task(description, total=total)
        yield lambda steps=1: bar.advance(task, steps)
