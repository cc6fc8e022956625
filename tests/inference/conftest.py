import pytest
from brute_force import small_grid

import censmix as cm


@pytest.fixture(scope="session")
def grid():
    return small_grid()


@pytest.fixture(scope="session", params=["exact", "nuts", "importance"])
def either(request, grid):
    """The grid's posterior by each method."""
    return grid.exact if request.param == "exact" else cm.fit(grid.model, grid.data, request.param, seed=1)
