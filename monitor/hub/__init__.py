"""The control centre: store, alarm handling, time series, dashboard and feeds."""
