import gc
from pathlib import Path

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

matplotlib.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
# With so many libraries loaded, the collector's default pace costs much of the run.
gc.set_threshold(100_000, 20, 20)


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the tests in tests/slow.txt")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--slow"):
        slow = Path(__file__).with_name("slow.txt").read_text().splitlines()[1:]
        for item in items:
            if any(part in item.nodeid for part in slow):
                item.add_marker(pytest.mark.skip(reason="slow; run it with --slow"))


class PublicData:
    """``public_data / name`` is the folder of a data set. A test that needs a missing one skips."""

    def __truediv__(self, name):
        root = Path(__file__).parents[1]
        for folder in root / "datasets" / "public", root.parent / "shared" / "data":
            if (folder / name).exists():
                return folder / name
        pytest.skip(f"{name} is not in datasets/public; docs/install.md says how to fetch it")


@pytest.fixture(scope="session")
def public_data():
    return PublicData()
