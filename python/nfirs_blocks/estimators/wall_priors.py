"""What is taken to be usual in a room. The data outweigh each of these with one good path."""

WRONG_WALL_CHANCE, WRONG_WALL_M = 0.05, 0.3
"""The chance that a stated wall is misplaced or absent, and the deviation of a misplaced one.
Without them, one slip of a tape measure would put a blocked user far outside the error bars."""

SHADOW_CHANCE = 0.2
"""That a path is blocked, or passes so close to a blocker that it is bent."""

BOUNCE_CHANCE = 0.5
"""That a path is still strong enough to be found after one more bounce."""

STRAY_DENSITY, STRAYS_SPAN_M = 0.06, 10.0
"""Paths that no wall explains, for each unit area of direction cosines and each metre of delay.
That is two in a sounding, within that span of the first arrival."""
