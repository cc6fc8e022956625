import numpy as np
import pytest
from scipy import stats

from censmix.models.data.condensing import condense, condense_with_entry, gauss_rule
from censmix.models.data.rows import Group

LAW = stats.weibull_min(3, scale=5)


def group_of(kind, times):
    lower = 0 * times if kind == "left" else times
    upper = {"exact": times, "left": times, "interval": times + 1}.get(kind, times + np.inf)
    return Group.merged(kind, (), lower, upper, 1.0 + np.arange(times.size) % 3)


@pytest.mark.parametrize(("kind", "log"), [("exact", LAW.logpdf), ("right", LAW.logsf), ("left", LAW.logcdf)])
def test_five_nodes_keep_the_log_likelihood(kind, log):
    full = group_of(kind, LAW.rvs(50_000, random_state=1))
    short, end = gauss_rule(full, panels=48), "upper" if kind == "left" else "lower"
    assert short.count.size < 700
    assert (short.count > 0).all()
    assert log(getattr(short, end)) @ short.count == pytest.approx(
        log(getattr(full, end)) @ full.count, rel=1e-12
    )


@pytest.mark.parametrize("kind", ["exact", "right", "left", "interval"])
def test_one_node_keeps_the_count_the_extremes_and_the_sum_of_logs(kind):
    full = group_of(kind, LAW.rvs(5000, random_state=2))
    short = condense(full, panels=13)
    before, after = (group.upper if kind == "left" else group.lower for group in (full, short))
    assert (short.count.size, short.size) == (19, full.size)
    assert after[[0, 1, 2, -3, -2, -1]].tolist() == before[[0, 1, 2, -3, -2, -1]].tolist()
    assert np.log(after) @ short.count == pytest.approx(np.log(before) @ full.count, rel=1e-12)


@pytest.mark.parametrize("rule", [condense, gauss_rule])
def test_a_failure_at_zero_stays_there(rule):
    full = group_of("exact", np.linspace(0, 9, 5000))
    short = rule(full, 48)
    assert (short.lower == 0).tolist() == [True] + [False] * (short.count.size - 1)
    assert short.size == pytest.approx(full.size, rel=1e-13)


def test_narrow_intervals_stay_open():
    lower = LAW.rvs(5000, random_state=3)
    short = condense(Group.merged("interval", (), lower, np.nextafter(lower, np.inf), np.ones(5000)), 13)
    assert (short.lower < short.upper).all()


def test_no_unit_leaves_before_it_enters():
    entry = LAW.rvs(3000, random_state=4)
    full = [group_of("entry", entry), group_of("exact", entry + 1e-6)]
    entered, left = condense_with_entry(full, panels=100)
    assert max(entered.count.size, left.count.size) <= 120
    entries, exits = (np.repeat(group.lower, group.count.astype(int)) for group in (entered, left))
    assert entries.size == full[0].size
    assert (entries < exits).all()
