"""What a station's link carries, counted at the socket, beside the first release."""

import math
import select
import socket
import struct
import threading
import time

import trustme

from tests.benchmarks.metered_line import write_site
from tests.benchmarks.traffic import cpu_s
from tests.support.delivery import query
from tests.support.processes import WAYSIDE, Mosquitto, eventually, free_port
from tests.support.sites import Hub, released_command

START_S, SETTLE_S, SPAN_S = 20, 50, 300
MONTH_S = 30.44 * 86_400
# IPv4 and TCP, with the timestamps that Linux adds. A mobile link's packets hold 1,400 bytes.
HEADER_BYTES, PACKET_BYTES = 52, 1400 - 52
# A station describes its assets again so often. Each time is counted as a whole start.
DESCRIBES_EVERY_S = {"metered": 24 * 3600, "release": 6 * 3600}


class Meter:
    """Passes one station's connection on to the broker, and counts it."""

    def __init__(self, broker_port):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self._broker_port, self._station = broker_port, None
        self._bytes = self._further_packets = 0
        threading.Thread(target=self._relay, daemon=True).start()

    def _relay(self):
        with (
            self._listener,
            self._listener.accept()[0] as station,
            socket.create_connection(("127.0.0.1", self._broker_port)) as broker,
        ):
            self._station, other = station, {station: broker, broker: station}
            for end in other:
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := (end := select.select(other, [], [])[0][0]).recv(2**16):
                self._bytes += len(data)
                # Loopback does not cut a long segment. Each further packet gets its own answer.
                self._further_packets += 2 * (math.ceil(len(data) / PACKET_BYTES) - 1)
                other[end].sendall(data)

    def read(self):
        """Bytes of TLS, and bytes with the headers of each packet, in both directions together."""
        facts = self._station.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 144)
        packets = sum(struct.unpack_from("II", facts, 136)) + self._further_packets
        return self._bytes, self._bytes + HEADER_BYTES * packets


def test_a_metered_link(processes, figure):
    """Four `wayside run` in real time, through Mosquitto with TLS to a hub of their own release.
    The kernel counts the packets, bare acknowledgements too."""
    folder, authority, tls_port = processes.folder, trustme.CA(), free_port()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    identity = authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem
    identity.write_to_path(folder / "broker.pem")
    tls = (
        f"listener {tls_port} 127.0.0.1\ncertfile {folder}/broker.pem\nkeyfile {folder}/broker.pem"
    )
    broker = Mosquitto(processes, f"allow_anonymous true\nset_tcp_nodelay true\n{tls}").start()
    commands = {"metered": (WAYSIDE,), "release": released_command(folder / "tree")}
    runs = {}
    for kind, command in commands.items():
        sites = {f"{kind}{trains}": trains for trains in (0, 200)}
        table = {"state_dir": "state", "sites": list(sites)}
        hub = Hub(processes, {"port": broker.port}, kind, command, hub=table).start()
        for site, trains in sites.items():
            meter = Meter(tls_port)
            mqtt = {"port": meter.port, "ca_file": str(folder / "ca.pem")}
            mqtt |= {"metered": True} if kind == "metered" else {}
            station = processes.start(
                *command, "run", write_site(folder / site, trains, site, mqtt=mqtt)
            )
            runs[kind, trains] = meter, station, hub
    for _, station, _ in runs.values():
        eventually(lambda log=station.log: "connected to the broker" in log.read_text())

    def after(wait_s):
        time.sleep(wait_s)
        return {key: (*meter.read(), cpu_s(station)) for key, (meter, station, _) in runs.items()}

    started, before, last = after(START_S), after(SETTLE_S), after(SPAN_S)
    month_mb = {}
    for key, (_, _, hub) in runs.items():
        tls_bytes, all_bytes, used_s = (b - a for a, b in zip(before[key], last[key], strict=True))
        starts_mb = MONTH_S / DESCRIBES_EVERY_S[key[0]] * started[key][1] / 1e6
        month_mb[key] = all_bytes / SPAN_S * MONTH_S / 1e6 + starts_mb
        figure(
            f"{key[0]}, {key[1]} trains a day: {month_mb[key]:,.0f} MB a month, of which "
            f"{(all_bytes - tls_bytes) / SPAN_S * MONTH_S / 1e6:,.0f} TCP/IP and {starts_mb:.0f} "
            f"descriptions; the station uses {used_s / SPAN_S:.1%} of a core"
        )
        assert not any(a["unknown_because"] not in (None, "between_levels")
                       for a in hub.ask("station", site=f"{key[0]}{key[1]}")["assets"])  # fmt: skip
    store = runs["metered", 0][2].state / "hub.sqlite"
    states = "SELECT received - time FROM events WHERE name = 'details'"
    assert query(store, states) and not query(store, "SELECT 1 FROM events WHERE type = 'reading'")
    assert month_mb["metered", 0] < 200 and month_mb["metered", 200] < 300
