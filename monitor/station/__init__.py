"""The relay room: asset monitors, the pipeline, the journal and the daemon."""
