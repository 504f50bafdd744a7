import signal

import pytest

from combgraph.samplers.running.methods import METHODS
from tests import slow_method
from tests.pair_models import pair_model


@pytest.fixture(scope="package")
def model():
    return pair_model("female_weight + rain + (1 | male)", unknown=3, misreport="estimate")


@pytest.fixture(autouse=True)
def interruptible():
    """A shell starts its background jobs with Ctrl-C ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def watchers(monkeypatch):
    """Adds the method "slow", and gives the list of functions that it calls after each step."""
    monkeypatch.setitem(METHODS, "slow", slow_method.__name__)
    monkeypatch.setattr(slow_method, "watchers", [])
    return slow_method.watchers
