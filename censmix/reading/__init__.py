"""Life tests from files, as people and spreadsheets save them."""

from censmix.reading.files import read

__all__ = ["read"]
