"""Sounder RX: the synchroniser and the estimator."""

import numpy as np
from gnuradio import gr

from nfirs_blocks.blocks.estimator import estimator
from nfirs_blocks.blocks.parameters import ScenarioSource
from nfirs_blocks.blocks.synchroniser import synchroniser


class sounder_rx(gr.hier_block2):
    """Raw samples in; ``estimates``, their ``channels``, and the ``pdus`` behind them, out."""

    def __init__(
        self,
        scenario: ScenarioSource = "paper",
        method: str = "ml",
        paths: int | str = "auto",
        delay: str = "auto",
        static_path: bool | None = None,
        wideband: bool | None = None,
        track: bool = False,
        live: bool = False,
        own_process: bool = True,
        taper: bool | None = None,
        coloured_noise: bool | None = None,
        doppler: bool | None = None,
    ) -> None:
        samples = gr.io_signature(1, 1, np.dtype(np.complex64).itemsize)
        gr.hier_block2.__init__(self, "nfirs_sounder_rx", samples, gr.io_signature(0, 0, 0))
        self.synchroniser = synchroniser(scenario, live)
        self.scenario = self.synchroniser.scenario
        self.estimator = estimator(
            self.scenario,
            method,
            paths,
            delay,
            static_path,
            wideband,
            track,
            own_process=own_process,
            taper=taper,
            coloured_noise=coloured_noise,
            doppler=doppler,
        )
        self.message_port_register_hier_in("designs")
        self.message_port_register_hier_out("estimates")
        self.message_port_register_hier_out("pdus")
        self.message_port_register_hier_out("channels")
        self.connect(self, self.synchroniser)
        self.msg_connect(self, "designs", self.synchroniser, "designs")
        self.msg_connect(self.synchroniser, "pdus", self.estimator, "pdus")
        self.msg_connect(self.synchroniser, "pdus", self, "pdus")
        self.msg_connect(self.estimator, "estimates", self, "estimates")
        self.msg_connect(self.estimator, "channels", self, "channels")

    def set_method(self, method: str) -> None:
        self.estimator.set_method(method)
