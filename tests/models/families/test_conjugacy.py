import pytest

import censmix as cm
from censmix.models.families.conjugacy import conjugate_kernel
from censmix.models.priors import Gamma, InverseGamma, Jeffreys, SqrtInverseGamma


@pytest.mark.parametrize("family", [cm.Exponential(InverseGamma(2, 3)), cm.Rayleigh(SqrtInverseGamma(2, 3))])
def test_a_conjugate_pair_stays_one_unless_a_failure_time_is_censored(family):
    assert conjugate_kernel(family, ["exact", "right", "entry"])[:2] == (2, 3)
    assert conjugate_kernel(family, ["exact", "left"]) is conjugate_kernel(family, ["interval"]) is None


def test_other_pairs_are_not_conjugate():
    others = [
        cm.Exponential(),
        cm.Exponential(2),
        cm.Exponential(Gamma(2, 3)),
        cm.Rayleigh(InverseGamma(2, 3)),
    ]
    others += [cm.HalfNormal(Jeffreys()), type("Copy", (cm.Rayleigh,), {})(Jeffreys())]
    assert [conjugate_kernel(family) for family in others] == [None] * 6
