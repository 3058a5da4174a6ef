"""A station and two hubs on the NATS cluster of deploy/, as its nodes are killed."""

import time

from tests.support.delivery import Plain
from tests.support.nats import Cluster
from tests.support.processes import eventually
from tests.support.sites import Hub, Station


def lose_two_nodes(processes):
    """Returns how long the alarm took after the station's node was killed, and then the hub's."""
    cluster = Cluster(processes)
    hub = Hub(processes, cluster.table("hub", 1))
    listed = {"state_dir": "state", "sites": ["south"]}
    standby = Hub(processes, cluster.table("hub", 2), "standby", hub=listed)
    station = Station(processes, "south", cluster.table("south", 0))
    hub.start(standby, station)
    hub.await_condition("south", "clear")
    took_s = []
    for victim in (station, hub):
        node, raises = cluster.node_of(victim.process), len(took_s) + 1
        cluster.kill(node)
        killed_s = time.monotonic()
        station.set_fault(True)
        eventually(lambda raises=raises: sum(hub.changes("south")) == raises, "the alarm")
        took_s.append(time.monotonic() - killed_s)
        cluster.start(node)
        station.set_fault(False)
        hub.await_condition("south", "clear")
        if victim is station:
            # Two nodes of three must be up to date before another may go.
            time.sleep(5)
    for each in (hub, standby):
        each.await_each_once(station)
        assert each.changes("south") == station.changes() == [True, False, True, False]
    with Plain(cluster.ports[2], "wayside/v1/+/alarm/#", "reader", "reader-secret") as reader:
        topic = "wayside/v1/south/alarm/5-7%20СП%2EА/TC_FALSE_CLEAR"
        eventually(lambda: topic in [message.topic for message in reader.messages], "the topic")
    for each in (station, hub, standby):
        each.stop()
    return took_s


def test_nothing_is_lost_or_doubled_as_the_stations_node_dies_and_then_the_hubs(processes):
    lose_two_nodes(processes)
