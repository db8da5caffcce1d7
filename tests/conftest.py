import os

import pytest
from hypothesis import HealthCheck, settings

from eptruss._sparse import factoriser

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--superlu", action="store_true", help="test on the SuperLU fallback alone")


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: starts other processes or takes seconds")
    if config.getoption("--superlu"):
        factoriser.cholesky = lambda *_: (None, None, float("nan"))


@pytest.fixture
def ops():
    try:
        import openseespy.opensees as ops
    except (ImportError, RuntimeError):
        pytest.skip("OpenSeesPy is missing")
    ops.wipe()
    return ops
