"""One self-contained HTML page about a posterior.

Start at ``document.py``. ``sections.py`` says what stands under each heading, and ``markup.py`` writes the HTML.
"""

from censmix.reporting.document import report

__all__ = ["report"]
