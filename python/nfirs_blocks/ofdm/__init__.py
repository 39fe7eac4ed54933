"""Soundings as IQ samples: frame, modulation, simulated air and synchronisation."""
