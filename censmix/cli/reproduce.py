"""``censmix reproduce``: the papers' tables, computed again."""

from argparse import Namespace

from censmix.cli.output import tell
from censmix.validation.papers import reproduce


def run(options: Namespace) -> int:
    result = reproduce(
        options.paper or None,
        out=options.out,
        quick=options.quick,
        workers=options.workers,
        seed=options.seed,
        progress=not options.quiet,
    )
    print(result, flush=True)
    if options.out and not options.quiet:
        tell(f"Wrote cells.csv and summary.md in {options.out}")
    return 0
