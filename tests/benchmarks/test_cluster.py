"""How soon an alarm arrives after a node of the NATS cluster is killed."""

from tests.system.test_cluster import lose_two_nodes


def test_failover(processes, figure):
    """Real `wayside run`, two `wayside hub` and three `nats-server` on loopback. The fault begins
    as the node gets SIGKILL, and the time includes its on-delay of 0.5 s."""
    station_s, hub_s = lose_two_nodes(processes)
    figure(f"alarm after the station's node died: {station_s:.1f} s; the hub's: {hub_s:.1f} s")
    figure("both hubs have every event once")
    assert max(station_s, hub_s) <= 30
