"""Reports: on a period from the hub's store, and on a recording."""
