"""Makes ``from gnuradio import nfirs_blocks`` give the package ``nfirs_blocks``."""

import sys

import nfirs_blocks

sys.modules[__name__] = nfirs_blocks
