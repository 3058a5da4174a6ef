"""Carries a station's events to the hub: the journal, the outbox and the uplink."""
