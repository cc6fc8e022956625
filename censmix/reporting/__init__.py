"""One self-contained HTML page about a posterior."""

from censmix.reporting.document import report

__all__ = ["report"]
