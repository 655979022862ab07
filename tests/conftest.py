import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def reference_data():
    """The folder of other people's records and traces, which are not part of this project."""
    folder = os.environ.get("WECC_REFERENCE_DATA")
    if not folder:
        pytest.skip("WECC_REFERENCE_DATA does not name the folder of reference data")
    return Path(folder)
