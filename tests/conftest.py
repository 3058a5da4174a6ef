import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

from functools import cache
from importlib import import_module
from pkgutil import walk_packages

import pytest
from hypothesis import HealthCheck, is_hypothesis_test, settings

from tests.support.hub_bench import Bench
from tests.support.outside import NO_OUTSIDE_DATA, outside_folder
from tests.support.peers import HttpPeer, MailServer
from tests.support.processes import Mosquitto, Processes, VictoriaMetrics

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """With WAYSIDE_NO_SKIPS set, a missing program is a failure. Outside data is not ours."""
    report = yield
    strict = os.environ.get("WAYSIDE_NO_SKIPS")
    if strict and report.skipped and NO_OUTSIDE_DATA not in str(report.longrepr):
        report.outcome = "failed"
        report.longrepr = f"no skip is allowed here: {report.longrepr}"
    return report


@cache
def _import_the_product():
    for package in ("drivers", "monitor", "rules"):
        for module in walk_packages(import_module(package).__path__, f"{package}."):
            import_module(module.name)


@pytest.fixture(autouse=True)
def _same_examples_in_any_order(request):
    """Hypothesis also draws constants from whichever of our modules happen to be imported."""
    if is_hypothesis_test(request.function):
        _import_the_product()


@pytest.fixture(autouse=True)
def _private_state_folder(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))


@pytest.fixture(scope="session")
def outside_data():
    """The folder of recordings that others measured, which the project may not redistribute."""
    return outside_folder()


@pytest.fixture
def processes(tmp_path):
    """Starts programs, and ends them when the test ends."""
    with Processes(tmp_path) as started:
        yield started


@pytest.fixture
def mosquitto(processes):
    return Mosquitto(processes).start()


@pytest.fixture
def victoria(processes):
    return VictoriaMetrics(processes).start()


@pytest.fixture
def bench(tmp_path):
    bench = Bench(tmp_path)
    yield bench
    bench.db.close()


@pytest.fixture
def peer():
    peer = HttpPeer().start()
    yield peer
    peer.stop()


@pytest.fixture
def mail():
    """Not yet started."""
    server = MailServer()
    yield server
    server.stop()
