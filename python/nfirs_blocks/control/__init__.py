"""Closing the loop: tracking paths, aiming the panel, and designing the next sounding."""
