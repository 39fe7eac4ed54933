"""What every driver promises. Each needs a peer in ``PEERS`` that stands in for its panel."""

import json
import os
import threading
from contextlib import closing
from importlib import import_module

import numpy as np
import pytest
import zmq

import nfirs_blocks as nfirs
from nfirs_blocks.hardware.desk.openris_emulator import OpenRisEmulator
from nfirs_blocks.hardware.desk.opensourceris_emulator import OpenSourceRisEmulator
from nfirs_blocks.hardware.driver import DRIVERS
from simulated_clock import SimulatedClock

pytestmark = pytest.mark.timeout(60)

SCENARIO = nfirs.load_scenario("opensourceris")
STATES, SCHEDULE = SCENARIO.irs.states, SCENARIO.irs.schedule
TIMEOUT_S = 0.5


class SerialPeer(OpenSourceRisEmulator):
    fault = None

    def __init__(self, time_out):
        super().__init__(SCENARIO.irs, usb_timer_s=0.016)
        self._time_out = time_out

    def state(self):
        return self.state_at(np.inf)

    def obey(self, command):
        if not self.fault:
            return super().obey(command)
        if self.fault == "wrong":  # before the time is out, so that the driver must judge it
            os.write(self._master, b"#0X" + b"5" * 64 + b"\n")
        self._time_out()
        return b""


class TcpPeer(OpenRisEmulator):
    fault = None

    def __init__(self, time_out):
        super().__init__(SCENARIO.irs)
        self._time_out = time_out

    def state(self):
        return self.state_at(np.inf)

    def obey(self, message):
        if self.fault == "silent":
            self._time_out()
            return b""
        return b"b" if self.fault else super().obey(message)


class ZmqPeer:
    fault = None

    def __init__(self, time_out):
        self._context, self._stop, self._time_out = zmq.Context(), threading.Event(), time_out
        self._socket = self._context.socket(zmq.ROUTER)
        self.address = f"tcp://127.0.0.1:{self._socket.bind_to_random_port('tcp://127.0.0.1')}"
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def state(self):
        return np.array(self._held) @ [1, 1j]

    def close(self):
        self._stop.set()
        self._thread.join(10)
        self._context.destroy(linger=0)

    def _serve(self):
        while not self._stop.is_set():
            if self._socket.poll(20):
                *envelope, text = self._socket.recv_multipart()
                request, fault = json.loads(text), self.fault
                if not fault:
                    self._held = request["state"]
                if fault != "silent":
                    reply = {"id": request["id"] - (fault == "wrong"), "ok": True}
                    self._socket.send_multipart([*envelope, json.dumps(reply).encode()])
                if fault:
                    self._time_out()


# A peer has ``address``, ``state()`` and ``close()``. While its ``fault`` is set it takes no state,
# and either says nothing ("silent") or vouches for another state ("wrong"). The clock is
# simulated, so a peer that leaves the driver waiting calls the ``time_out`` that it was built with.
PEERS = {"opensourceris": SerialPeer, "openris": TcpPeer, "zmq": ZmqPeer}


@pytest.fixture(params=DRIVERS)
def name(request):
    return request.param


@pytest.fixture
def peer(name):
    assert name in PEERS, f"add a peer for the driver {name!r} to PEERS"
    with SimulatedClock().installed() as clock, closing(PEERS[name](clock.time_out)) as peer:
        yield peer


@pytest.fixture
def driver(name, peer):
    with closing(build(name, peer.address)) as driver:
        yield driver


def build(name, address):
    module, _, kind = DRIVERS[name].partition(":")
    kind = getattr(import_module(f"nfirs_blocks.hardware.{module}"), kind)
    return kind(SCENARIO, address, TIMEOUT_S)


def assert_confirms(driver, peer, state):
    assert driver.apply(state) is True
    assert np.array_equal(peer.state(), state)


def test_it_confirms_the_very_state_asked_for(driver, peer):
    for state in SCHEDULE[[0, 1, 1, 2, 0]]:
        assert_confirms(driver, peer, state)


@pytest.mark.parametrize("fault", ["silent", "wrong"])
@pytest.mark.parametrize("earlier", [0, 1])
def test_it_gives_up_and_recovers(driver, peer, fault, earlier):
    for state in SCHEDULE[:earlier]:
        assert_confirms(driver, peer, state)
    peer.fault = fault
    assert driver.apply(SCHEDULE[1]) is False
    peer.fault = None
    for state in SCHEDULE[1:3]:
        assert_confirms(driver, peer, state)


def test_a_bad_address_is_one_input_error(name, tmp_path):
    for address in ("", str(tmp_path / "no panel")):
        with pytest.raises(nfirs.InputError) as caught:
            build(name, address).close()
        assert "\n" not in str(caught.value)


def test_closing_twice_is_harmless(driver, peer):
    assert_confirms(driver, peer, SCHEDULE[0])
    driver.close()
    driver.close()
    assert np.array_equal(peer.state(), SCHEDULE[0])
