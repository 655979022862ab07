import pytest
from assessment_samples import one_machine
from grid_samples import sample_system


@pytest.fixture(scope="session")
def valley(tmp_path_factory):
    return sample_system(tmp_path_factory.mktemp("valley"))


@pytest.fixture(scope="session")
def machine(tmp_path_factory):
    return one_machine(tmp_path_factory.mktemp("machine"))
