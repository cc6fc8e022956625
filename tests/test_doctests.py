"""Every example in a docstring of the installed package runs and prints what it says."""

import doctest
import importlib
import sys

import pytest
from checkout import modules


@pytest.mark.parametrize(
    "name", [name for name, path in modules().items() if ">>>" in path.read_text("utf-8")]
)
def test_docstring_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    result = doctest.testmod(importlib.import_module(name), optionflags=flags, verbose=False)
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
    assert result.attempted, "the module has examples that doctest cannot find"
    assert not result.failed
