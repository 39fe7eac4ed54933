"""Every tuned number that decides which model is chosen, or whether it is trusted.

All other levels follow from a false-alarm chance or from the resolution. Limits on effort, which
change only the time taken, stand beside the code that they limit.
"""

EFFECT_FALSE_ALARM = 1e-4
"""The chance that one test finds an effect in data that have none. About ten tests run on each
sounding, and together they must stay well below the false-alarm chance of a path."""

CONTRADICTION_NATS = 50.0
"""How much better an effect that the user turned off must fit, before the status is ``poor_fit``.
Less than this moves the paths by about their error bars at most."""

ROOM_ODDS_NATS = 2.0
"""Real waves squint and spread, but simulations often leave that out. So where there is scattering,
doing without either has this price, and in white noise having it has the price of a parameter."""

GAIN_PRIOR_SLOPE = 3.0
"""A path's power has a prior density that falls with this power. Where a schedule is nearly blind,
a huge gain can imitate almost any slot vector."""

CABLE_CHANCE, CABLE_LENGTH_M = 0.25, 2.0
"""The prior of a common delay on a bench that states no calibration: its chance, and its median."""

CABLE_ODDS = 4.0
"""The posterior odds at which the range is taken from the curvature, and no longer from the delay.
The delay is far sharper, and below these odds the error bars cover both."""

RIVAL_DEVIATIONS = 3.0
"""What is within so many deviations of the best fit has not been ruled out, and must also lie
within so many deviations of the answer. Weighing by the posterior alone would leave it far outside
the error bars whenever the prior is wrong."""
RIVAL_NATS = RIVAL_DEVIATIONS**2 / 2

MOST_RIVAL_CHANCE = 1 / 3
"""Error bars cover other directions up to this chance. Past it, the best is hardly an answer."""

TILT_OVER_RIPPLE = 3.0
"""Near a blocker's edge in traced rooms, the error of a wave's tilt is up to so many times the bend
of its amplitude, both as RMS values across the panel."""

NEIGHBOUR_LEAK = 0.1
"""The share of a fitted path's amplitude that its model of a point source misses, in a room."""

FAIR_SHARE = 0.3
"""The least share of the power that the user's path has. In ray-traced rooms, a clear line of sight
has over 0.45."""

MINOR_SHARE = 0.05
"""A path with less of another's power may be ripple in the radios or a folded reflection, and so
does not take its place as the first arrival."""

EARLIER_CELLS = 0.02
"""A path is earlier than another only by this share of a cell of range. What the panel's own errors
make of a path arrives together with it."""

KNOWN_RANGE_SHARE = 0.25
"""A range with a greater relative deviation is left out, as no ellipsoid describes its error."""

MOST_DIFFUSE_SHARE = 0.8
"""If more of the power follows no path, that is more than a room does to a line of sight."""

NOISE_MARGIN = 4.0
"""A residual this many times the noise that the receiver measured is a poor fit, even if white."""

NOTABLE_STRUCTURE = 0.08
"""A large tensor shows any structure in its residual. A smaller share of it than this hardly
changes the noise's level, and counts as white."""

LINK_ERROR = 10 ** (-22 / 10)
"""What a link that is given by ``bs.position_m`` leaves out in a room, as a share of its power.

One sounding cannot tell the fixed antenna's reflections from the user's, so this is an allowance.
It is what antennas that are aimed at the panel have in the rooms of ``benchmarks/channel.py``.
"""

UNSEEN_SHAPE_RAD = 0.045
"""The RMS phase that a ray beside the line of sight adds in each of tilt and curvature, in a room.

A coherent sounding resolves such a ray or shows its ripple, but the gain and phase of each packet
take it up. This is what the clear steps of a traced walk have, many of them near a pillar's edge.
"""

TWIN_SHARE = 0.7
"""A direction that imitates the best one's powers is fitted too, if it has this share of the best
one's evidence. Reflections and the panel's errors shift that evidence by a share, not by nats."""

TWIN_NATS_A_SLOT = 1.0
"""By how much the phases must favour one of two such directions. Fits of the same packets that
start apart end about this far apart, as each packet may lock to another path's delay."""

FAINT_LEVELS = 2.0
"""A path in packets whose evidence is so many times the level of detection has twice the variance
that the bound gives. So near that level, the packets' unknowns are far from linear."""
