"""Every public function, class and method documents its arguments, its result and its use."""

import doctest
import functools
import inspect
import re

import pytest

import censmix as cm
from censmix.inference.likelihood_maximum import MaximumLikelihood
from censmix.inference.results.marginal import Marginal
from censmix.inference.results.predictive import Predictive

MODULES = (cm, cm.datasets, cm.designs, cm.losses, cm.papers, cm.plots, cm.priors, cm.studies)
RETURNED = (Marginal, MaximumLikelihood, Predictive)


def ours(thing):
    return str(getattr(thing, "__module__", "")).startswith("censmix")


def public():
    """The functions, classes and methods, and then the properties, each under one name."""
    exported = [getattr(module, name) for module in MODULES for name in module.__all__]
    callables, properties = {}, {}
    for thing in filter(ours, [*exported, *RETURNED]):
        if inspect.isroutine(thing) or inspect.isclass(thing):
            callables[thing] = thing.__qualname__
        for owner in filter(ours, thing.__mro__ if inspect.isclass(thing) else ()):
            for name in (name for name in vars(owner) if not name.startswith("_")):
                member = getattr(owner, name)
                if inspect.isfunction(member) or inspect.ismethod(member):
                    callables[member] = member.__qualname__
                elif isinstance(member, property | functools.cached_property):
                    properties[owner, name] = f"{owner.__qualname__}.{name}"
    return callables, properties


CALLABLES, PROPERTIES = public()


def section(text, title):
    found = re.search(rf"^{title}\n-+\n(.*?)(?=^\w[\w ]*\n-{{3,}}$|\Z)", text, re.M | re.S)
    return found[1] if found else ""


def faults(thing):
    """What the docstring of a function, class or method lacks, or has too much of."""
    text = inspect.getdoc(thing) or ""
    is_class = inspect.isclass(thing)
    arguments, returns = set(), False
    if not is_class or inspect.isfunction(thing.__init__):
        signature = inspect.signature(thing.__init__ if is_class else thing)
        arguments = {name for name in signature.parameters if name != "self" and name[0] != "_"}
        returns = not is_class and signature.return_annotation not in (None, "None")
    entries = re.findall(r"^(\S.*?) : \S", section(text, "Parameters"), re.M)
    listed = {name.strip(" *\\") for entry in entries for name in entry.split(",")}
    found = [f"Parameters lacks {name}" for name in sorted(arguments - listed)]
    found += [f"{name} is no argument" for name in sorted(listed - arguments)]
    if returns and not section(text, "Returns").strip():
        found.append("no Returns")
    if not doctest.DocTestParser().get_examples(section(text, "Examples")):
        found.append("no example")
    return found


@pytest.mark.parametrize("thing", CALLABLES, ids=CALLABLES.values())
def test_a_public_docstring_is_complete(thing):
    assert faults(thing) == []


def test_every_property_is_described():
    bare = [
        label
        for (owner, name), label in PROPERTIES.items()
        if not any(getattr(base, name).__doc__ for base in owner.__mro__ if name in vars(base))
    ]
    assert bare == []


def test_the_search_reaches_every_kind_of_member():
    assert {"fit", "LifeTest", "LifeTest.from_frame", "Marginal.pdf"} <= set(CALLABLES.values())
    assert "LifeTest.n" in PROPERTIES.values()


def test_an_incomplete_docstring_is_caught():
    def scale(time, factor) -> float:
        """Scale a time.

        Parameters
        ----------
        time, unit : float
        """

    expected = ["Parameters lacks factor", "unit is no argument", "no Returns", "no example"]
    assert faults(scale) == expected
