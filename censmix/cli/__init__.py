"""The ``censmix`` command.

Start at ``dispatch.py``, which parses the flags of ``arguments.py`` and runs the module that is named after the
command: ``fit.py``, ``demo.py`` or ``reproduce.py``.
"""

from censmix.cli.dispatch import main

__all__ = ["main"]
