import pytest

from wecc_symbolic.solver.target import METHODS


@pytest.fixture(params=METHODS)
def method(request):
    return request.param
