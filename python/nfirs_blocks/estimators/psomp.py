"""P-SOMP: simultaneous orthogonal matching pursuit on the polar codebook."""

from nfirs_blocks.estimators.pursuit import Pursuit


class Psomp(Pursuit):
    """Picks the atom that correlates most with the residual of all frames and pilots."""

    name = "psomp"
