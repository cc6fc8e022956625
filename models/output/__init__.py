"""Showing a result as text or HTML, and writing a file safely. Start at ``display.py``."""
