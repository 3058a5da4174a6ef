"""The far ends of a hub's outputs, on loopback: an HTTP server and a mail server."""

import json
import threading
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller

from tests.support.processes import free_port


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        peer = self.server.peer
        body = self.rfile.read(int(self.headers["Content-Length"])).decode()
        peer.requests.append((self.path, self.headers))
        status, headers, text = peer.answer(body)
        if status < 300:
            peer.taken.append(body)
        self._reply(status, headers, text)

    def do_GET(self):
        self._reply(200 if self.path == "/moved" else 404, {}, "")

    def _reply(self, status, headers, text):
        self.send_response(status)
        for name, value in (headers | {"Content-Length": str(len(text))}).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(text.encode())

    def log_message(self, *_):
        pass


class HttpPeer:
    """Stands for a webhook or a database. `answer(body)` gives status, headers and text."""

    def __init__(self):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.webhook = f"json://127.0.0.1:{self.port}/hook"
        self.requests, self.taken = [], []
        self.accept()

    def accept(self):
        self.answer = lambda body: (204, {}, "")

    def refuse(self, status, text="", headers=None):
        self.answer = lambda body: (status, headers or {}, text)

    def lines(self):
        lines = (line for body in self.taken for line in body.split("\n"))
        return [line for line in lines if not line.startswith("hub_probe")]

    def messages(self):
        return [json.loads(body) for body in self.taken]

    def titles(self):
        return [message["title"] for message in self.messages()]

    def start(self, tls=None):
        self._server = ThreadingHTTPServer(("127.0.0.1", self.port), _Handler)
        self._server.peer = self
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()
        return self

    def stop(self):
        self._server.shutdown()
        self._server.server_close()


class MailServer:
    def __init__(self):
        self.port = free_port()
        self.url = f"mailto://127.0.0.1:{self.port}?from=hub@example.org&to=staff@example.org"
        self.letters, self.refused = [], set()
        self._controller = None

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.refused:
            return "550 no such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.letters.append(message_from_bytes(envelope.content, policy=policy.default))
        return "250 OK"

    def subjects(self):
        return [letter["Subject"] for letter in self.letters]

    def start(self):
        self._controller = Controller(self, "127.0.0.1", self.port, ready_timeout=60)
        self._controller.start()
        return self

    def stop(self):
        if self._controller:
            self._controller.stop()
            self._controller = None
