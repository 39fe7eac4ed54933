"""IRS panels: drivers, an emulator, and a testbed that plays the air."""
