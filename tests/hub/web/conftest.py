import socket
import threading
import time
from contextlib import ExitStack, closing

import httpx
import pytest
import uvicorn

from monitor.config.hub import HubTables
from monitor.hub.accounts import Accounts
from monitor.hub.views.viewpoint import Viewpoint
from monitor.hub.web.app import build_app
from monitor.hub.web.attempts import Attempts
from monitor.hub.web.health import Pulse
from tests.support.dashboards import hub_context
from tests.support.stores import store_events


class Hub:
    """The real store and the real application, without a broker."""

    def __init__(self, folder, url, stack):
        self._url, self._stack = url, stack
        self.context = hub_context(folder)
        self.db = stack.enter_context(closing(self.context.connect()))
        self.db.execute("PRAGMA synchronous = OFF")
        self.accounts = Accounts(self.db)
        self.now = round(time.time())
        self.client = self.new_client()

    def configure(self, **web):
        self.context.settings = HubTables.model_validate({"web": web})

    def new_client(self, **options):
        # It speaks plain HTTP, and loading the system's certificates would only slow each test.
        client = httpx.Client(
            base_url=self._url, verify=False, trust_env=False, timeout=60, **options
        )
        return self._stack.enter_context(client)

    def store(self, *events, now=None):
        store_events(self.db, events, now)

    def view(self, after_s=0):
        return Viewpoint(self.db, self.now + after_s, hearing=True)

    def get(self, path, **query):
        response = self.client.get(path, params=query or None)
        assert response.status_code == 200, response.text
        return response.json() if "json" in response.headers["content-type"] else response.text

    def post(self, path, status=204, **body):
        response = self.client.post(path, json=body)
        assert response.status_code == status, response.text
        return response

    def seen(self, code):
        """What an operator who looks now would acknowledge."""
        found = next(alarm for alarm in self.get("/api/alarms") if alarm["code"] == code)
        return {name: found[name] for name in ("site", "asset", "code", "episode")}


@pytest.fixture(scope="package")
def _server():
    """One server for all tests. Each gives its application a store of its own."""
    app = build_app(None)
    server = uvicorn.Server(uvicorn.Config(app, lifespan="off", ws="none", log_config=None))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        yield app, f"http://127.0.0.1:{listener.getsockname()[1]}"
        server.should_exit = True
        thread.join()


@pytest.fixture
def hub(tmp_path, _server):
    app, url = _server
    with ExitStack() as stack:
        hub = Hub(tmp_path, url, stack)
        app.state.context, app.state.attempts = hub.context, Attempts()
        hub.pulse = app.state.pulse = Pulse()
        yield hub
