"""Bayesian inference on censored mixtures of lifetime distributions.

Start at ``fit``. ``__init__.pyi`` lists the exported names. Each loads on first use, so that a program pays only for
the libraries that it needs.
"""

from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import lazy_loader

if find_spec("censmix.models") is None:
    # Run from a checkout, this folder shadows an installed censmix, and the layers lie beside it, not inside it.
    __path__.append(str(Path(__file__).parent.parent))

_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    found = import_module("importlib.metadata").version("censmix") if name == "__version__" else _load(name)
    return globals().setdefault(name, found)
