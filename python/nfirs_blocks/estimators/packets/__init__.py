"""Soundings made of packets, each of which has a phase, a timing and a gain of its own."""
