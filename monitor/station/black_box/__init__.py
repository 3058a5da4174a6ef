"""The black box: it saves the samples around each alarm, and sends them when a hub asks."""
