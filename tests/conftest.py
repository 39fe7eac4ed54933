import os

# BLAS threads only slow these small matrices, and tests run side by side.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pytest
from hypothesis import settings

from nfirs_blocks import load_scenario

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def paper():
    return load_scenario("paper")


@pytest.fixture
def rng():
    return np.random.default_rng(2026)
