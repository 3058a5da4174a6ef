import pytest

from tests.outputs.bench import Bench
from tests.outputs.peers import HttpPeer, MailServer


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
