"""Near-field channel sounding through a large intelligent reflecting surface.

The names in ``__all__`` are the public library. They load on first use, so that importing the
package costs nothing and needs no GNU Radio.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_LIBRARY = {
    "InputError": "errors",
    "Scenario": "model.scenario",
    "load_scenario": "model.scenario_file",
    "save_scenario": "model.scenario_file",
    "scenario_from_dict": "model.scenario_reader",
    "vary_scenario": "model.scenario_reader",
    "Paths": "model.paths",
    "Sounding": "model.sounding",
    "Truth": "model.sounding",
    "draw_paths": "model.channel",
    "synthesize": "model.channel",
    "simulate_sounding": "model.channel",
    "channel_nmse": "model.scoring",
    "Bound": "model.crlb",
    "crlb": "model.crlb",
    "Estimate": "estimators.estimate",
    "Estimator": "estimators.estimator",
    "Options": "estimators.interface",
}

__all__ = list(_LIBRARY)


def __getattr__(name: str) -> Any:
    if name in _LIBRARY:
        return getattr(import_module(f"{__name__}.{_LIBRARY[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
