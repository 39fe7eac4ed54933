"""Near-field channel sounding through a large intelligent reflecting surface.

The names in ``__all__`` are the public library. They load on first use, so that importing the
package costs nothing and needs no GNU Radio.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_LIBRARY = {
    "InputError": "errors",
    "Scenario": "scenario.scenario",
    "load_scenario": "scenario.files",
    "save_scenario": "scenario.files",
    "scenario_from_dict": "scenario.reader",
    "vary_scenario": "scenario.reader",
    "Paths": "model.paths",
    "Sounding": "model.sounding",
    "Truth": "model.sounding",
    "draw_paths": "simulation.draws",
    "synthesize": "model.channel",
    "simulate_sounding": "simulation.draws",
    "channel_nmse": "model.scoring",
    "Bound": "model.crlb",
    "crlb": "model.crlb",
    "Estimate": "estimators.estimate",
    "Estimator": "estimators.estimator",
    "PowerEstimator": "estimators.power.estimator",
    "Options": "estimators.interface",
    "aligned_channel_nmse": "model.scoring",
    "Tracker": "pipeline.tracker",
    "Focus": "control.focus",
    "focus_beams": "control.focus",
    "SharedFocus": "control.shared_focus",
    "focus_users": "control.shared_focus",
    "adapt_design": "control.adapt",
    "plot_estimate": "views.plot",
    "calibrate_bench": "calibration.bench",
    "map_walls": "mapping.wall_map",
    "Receiver": "ofdm.receiver",
    "frame_samples": "model.frame_layout",
    "beacon_samples": "beacon.waveform",
    "check_radio": "hardware.radio",
    "SampleChunk": "streams.samples",
    "SimulatedLink": "simulation.link",
    "Simulator": "simulation.simulator",
    "read_impairments": "simulation.impairments",
    "open_capture": "captures.reader",
    "CaptureOptions": "captures.capture",
}

# The blocks need GNU Radio, so ``from nfirs_blocks import *`` leaves them out.
_BLOCKS = (
    *("pilot_framer", "simulated_channel", "tensor_source", "ofdm_demod", "tensor_buffer"),
    *("synchroniser", "estimator", "sounder_tx", "sounder_rx", "beacon_receiver"),
    "packet_source",
    *("crlb_sink", "results_sink", "picture_sink", "recorder"),
    *("sample_file_source", "tensor_file_source"),
    *("zmq_sample_source", "zmq_sample_sink", "zmq_message_source", "zmq_message_sink"),
    *("irs_controller", "focus", "adapt", "estimate_fields"),
)
_DISPLAYS = (
    "room_display",
    "nmse_display",
    "pattern_display",
    "singular_display",
    "counter_display",
    "delay_display",
    "direction_display",
    "error_display",
)
_MODULES = {
    **_LIBRARY,
    **{name: f"blocks.{name}" for name in _BLOCKS},
    **{name: f"blocks.displays.{name}" for name in _DISPLAYS},
    "run": "blocks.failures",
    "check_pluto": "blocks.pluto",
    "exit_on_failure": "program",
}

__all__ = list(_LIBRARY)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
    return value
