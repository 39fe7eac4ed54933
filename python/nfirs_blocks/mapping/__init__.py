"""Learning the walls of a room from a walk through it."""
