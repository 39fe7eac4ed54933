"""Placing the user by their mirror images in the scenario's walls."""
