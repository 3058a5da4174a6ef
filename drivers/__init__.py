"""Devices and files in, timed blocks of samples out."""
