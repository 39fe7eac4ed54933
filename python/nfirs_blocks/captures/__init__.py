"""Soundings, samples and results in files and over ZMQ. Nothing here imports GNU Radio."""
