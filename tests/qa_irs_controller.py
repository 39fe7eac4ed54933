import numpy as np
import pytest
from gnuradio import blocks

import nfirs_blocks as nfirs
from flowgraphs import ESTIMATES, PDUS, connect, messages_from
from nfirs_blocks.blocks.messages import from_pmt
from nfirs_blocks.control.focus import received_power
from nfirs_blocks.hardware.desk.opensourceris_emulator import OpenSourceRisEmulator
from nfirs_blocks.model.frame_layout import FrameLayout
from nfirs_blocks.ofdm.references import VOID
from simulated_clock import on_simulated_clock

PANEL = nfirs.load_scenario("opensourceris")
SHORT = nfirs.vary_scenario(
    PANEL, {"irs.slots": 8, "frame": {"guard_s": 0.0, "reference_every": 4}}
)


@pytest.mark.parametrize("guard_s", [0.0, 0.001])
def test_pilots_pass_only_once_the_panel_holds_their_state(guard_s):
    scenario, sink = nfirs.vary_scenario(SHORT, {"frame.guard_s": guard_s}), blocks.vector_sink_c()
    layout = FrameLayout(scenario)
    with on_simulated_clock(OpenSourceRisEmulator(PANEL.irs, lost_acks={6})) as emulator:
        controller = nfirs.irs_controller(scenario, address=emulator.address, timeout_s=1)
        events = messages_from(
            controller,
            port="events",
            top=connect(nfirs.pilot_framer(scenario, 1), controller, sink),
        )
        released = {
            t.offset: sum(from_pmt(t.value)) for t in sink.tags() if str(t.key) == "rx_time"
        }
        assert list(released) == layout.starts[layout.changes].tolist()
        for symbol, time_s in zip(layout.changes, released.values(), strict=True):
            held = emulator.state_at(time_s)
            assert np.array_equal(held, scenario.irs.schedule[layout.slots[symbol]])
    assert events == [{"sounding": 0, "slot": 1, "retries": 1, "void": False}]


def test_with_a_radio_a_lost_acknowledgement_voids_that_sounding_alone():
    scenario = nfirs.vary_scenario(SHORT, {"frame.guard_s": 0.25, "ofdm.sample_rate_hz": 2e4})
    sink = blocks.vector_sink_c()
    with on_simulated_clock(OpenSourceRisEmulator(PANEL.irs, lost_acks={7})) as emulator:
        nfirs.run(
            connect(
                nfirs.sounder_tx(
                    scenario, 2, "opensourceris", emulator.address, "radio", timeout_s=0.4
                ),
                sink,
            )
        )
    soundings = nfirs.Receiver(scenario).receive(
        [nfirs.SampleChunk(np.array(sink.data(), np.complex64))]
    )
    assert [sounding.fault for sounding in soundings] == [VOID, None]
    length = FrameLayout(scenario).length
    bursts = sorted((t.offset, str(t.key)) for t in sink.tags() if str(t.key).startswith("tx_"))
    assert bursts == [
        (0, "tx_sob"),
        (length - 1, "tx_eob"),
        (length, "tx_sob"),
        (2 * length - 1, "tx_eob"),
    ]


def test_the_panel_follows_the_focus():
    user = nfirs.Paths.at([1.4, 0.5, 0.2])
    with on_simulated_clock(OpenSourceRisEmulator(PANEL.irs)) as emulator:
        controller = nfirs.irs_controller(
            PANEL, address=emulator.address, timing="none", timeout_s=1
        )
        chain = (
            nfirs.tensor_source(PANEL, 2, paths=user),
            PDUS,
            nfirs.estimator(PANEL),
            ESTIMATES,
            nfirs.focus(PANEL),
        )
        nfirs.run(connect(*chain, ("focus", "focus"), controller))
        held = emulator.state_at(np.inf)
    assert (
        received_power(PANEL, user, held, np.ones(1)) > 0.95 * nfirs.focus_beams(PANEL, user).power
    )
