"""Watches one point, through its motor or through its detection contacts alone."""

from monitor.kinds.point.monitor.contact_watch import ContactWatch
from monitor.kinds.point.monitor.motor_watch import MotorWatch
from monitor.kinds.point.monitor.point_monitor import PointMonitor

__all__ = ["ContactWatch", "MotorWatch", "PointMonitor"]
