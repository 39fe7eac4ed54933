"""Run a compiled flowgraph with stand-ins for its radios, so that no device is ever sought.

    python mock_radios.py DESK_JSON FLOWGRAPH.py [FLAGS]

Their samples come from ``nfirs testbed``, and go to it. With ``BUILD_ONLY`` set, the flowgraph is
built and checked, and what each radio was told is printed.
"""

import json
import os
import runpy
import struct
import sys
import time
from types import SimpleNamespace

from gnuradio import blocks, gr, iio, soapy, uhd

import nfirs_blocks as nfirs

DESK, TOLD = json.loads(sys.argv[1]), {}


def stand_in(module, name):
    real, is_source = getattr(module, name), "source" in name

    class Radio(gr.hier_block2):
        def __init__(self, *arguments):
            ports = [gr.io_signature(0, 0, 0), gr.io_signature(1, 1, 8)]
            super().__init__(name, *(ports if is_source else ports[::-1]))
            self.told = TOLD.setdefault("rx" if is_source else "tx", {})
            if module is iio and not is_source and arguments[-1]:
                sys.exit("a cyclic sink is done after one buffer, which the program's end frees")
            if is_source:
                self.link = nfirs.zmq_sample_source(DESK["rx"], tags=True)
                self.connect(self.link, self)
                return
            self.link = nfirs.zmq_sample_sink(DESK["tx"], bind=False, tags=True)
            self.connect(self, self.link)
            self.chatter = blocks.message_strobe(gr.pmt.PMT_NIL, 200)
            self.message_port_register_hier_out("async_msgs")
            self.msg_connect(self.chatter, "strobe", self, "async_msgs")

        def __getattr__(self, method):
            if method.startswith("set_") and hasattr(real, method):
                return lambda *values: self.told.update({method[4:]: values})
            return super().__getattr__(method)

        def get_time_now(self):
            return uhd.time_spec(time.time())

        def get_clock_source(self, board):
            return self.told["clock_source"][0]

        def get_samp_rate(self):
            return self.told["samp_rate"][0]

        def get_center_freq(self, channel):
            return self.told["center_freq"][0].target_freq

        def get_sample_rate(self, channel):
            return self.told["sample_rate"][-1]

        def get_frequency(self, channel):
            return self.told["frequency"][-1]

        def get_gain_range(self, channel):
            if module is uhd:
                return uhd.meta_range(0, 76 if is_source else 89.8)
            return SimpleNamespace(minimum=lambda: 0, maximum=lambda: 61)  # a HackRF's

        def get_mboard_sensor_names(self, board):
            return ["ref_locked"]

        def get_mboard_sensor(self, sensor, board):
            return uhd.sensor_value(sensor, True, "locked", "unlocked")

    for method in [m for m in vars(Radio) if m.startswith("get_") and not hasattr(real, m)]:
        delattr(Radio, method)
    setattr(module, name, Radio)


def pluto_attribute(uri, device, channel, name, *rest):
    """A Pluto only warns of a carrier that it lacks, and stays where it was."""
    (told,) = TOLD.values()
    value = told["samplerate" if name == "sampling_frequency" else "frequency"][-1]
    return blocks.vector_source_b(
        list(struct.pack("d", value if value <= 3.8e9 else 2.45e9)), True, 8
    )


iio.attr_source = pluto_attribute


def plain(request):
    return [request.target_freq, request.rf_freq]


for module, names in (
    (uhd, ("usrp_source", "usrp_sink")),
    (soapy, ("source", "sink")),
    (iio, ("fmcomms2_source_fc32", "fmcomms2_sink_fc32")),
):
    for name in names:
        stand_in(module, name)

# The desk's panel shares its cores with the tests, so it may be slower than any real one.
beacon_receiver = nfirs.beacon_receiver
nfirs.beacon_receiver = lambda **options: beacon_receiver(**options | {"timeout_s": 60})

if os.environ.get("BUILD_ONLY"):
    start = gr.top_block.start

    def tell(top, *most_items):
        if most_items:  # a check that reads its radio back
            return start(top, *most_items)
        print(json.dumps(TOLD, default=plain), flush=True)
        sys.exit()

    gr.top_block.start = tell

sys.argv = sys.argv[2:]
runpy.run_path(sys.argv[0], run_name="__main__")
