"""The ``censmix`` command."""

from censmix.cli.running import main

__all__ = ["main"]
