"""The NATS cluster of deploy/nats, on loopback."""

import os
from pathlib import Path

from tests.support.processes import eventually, free_port, listening, program

CONFIGURATION = Path(__file__).parents[2] / "deploy/nats/wayside.conf"


class Cluster:
    """Three nodes. Each user's password is its name and `-secret`."""

    def __init__(self, processes):
        self.processes = processes
        self.ports = [free_port() for _ in range(3)]
        self._routes = [free_port() for _ in range(3)]
        self.nodes = {}
        for node in range(3):
            self.start(node)
        eventually(self._has_leader, "the cluster to form")

    def start(self, node):
        variables = {
            "NODE_NAME": f"node{node}",
            "STORE_DIR": f'"{self.processes.folder}/nats-{node}"',
            "NATS_LISTEN": f'"127.0.0.1:{free_port()}"',
            "MQTT_LISTEN": f'"127.0.0.1:{self.ports[node]}"',
            "CLUSTER_LISTEN": f'"127.0.0.1:{self._routes[node]}"',
        }
        for user in ("cluster", "hub", "reader", "south"):
            variables[f"{user.upper()}_PASSWORD"] = f"{user}-secret"
        for number, port in enumerate(self._routes, 1):
            variables[f"ROUTE_{number}"] = f'"nats-route://node:cluster-secret@127.0.0.1:{port}"'
        command = program("nats-server"), "-c", CONFIGURATION
        self.nodes[node] = self.processes.start(*command, env=os.environ | variables)
        eventually(lambda: listening(self.ports[node]), "a NATS node")

    def kill(self, node):
        self.nodes[node].kill()
        self.nodes[node].wait()

    def table(self, user, first):
        """An `[mqtt]` table that tries this node first."""
        port, *others = self.ports[first:] + self.ports[:first]
        return {
            "port": port,
            "fallback": [f"127.0.0.1:{other}" for other in others],
            "strict_topics": True,
            "username": user,
            "password": f"{user}-secret",
        }

    def node_of(self, process):
        """The node that a station or a hub last connected to."""
        said = process.log.read_text().rpartition("connected to the broker at 127.0.0.1:")[2]
        return self.ports.index(int(said.split()[0]))

    def _has_leader(self):
        return any("metadata leader" in node.log.read_text() for node in self.nodes.values())
