"""Estimator: a PDU in, a record of paths and their bound out."""

import dataclasses
import threading
from typing import Any

from nfirs_blocks.blocks.base import QUEUE_LIMIT, Block
from nfirs_blocks.blocks.messages import as_sounding, channel_pdu
from nfirs_blocks.blocks.parameters import ScenarioSource, open_scenario
from nfirs_blocks.errors import InputError
from nfirs_blocks.estimators.estimator import Estimator
from nfirs_blocks.estimators.interface import Options, path_count
from nfirs_blocks.model.sounding import DROPPED
from nfirs_blocks.pipeline.estimation import CHANNEL, Estimation, Job
from nfirs_blocks.pipeline.estimation_process import EstimationProcess

_FOREIGN_QUEUE_LIMIT = 4096
"""Other modules' blocks cannot be slowed, so past this backlog their PDUs are dropped too."""


class estimator(Block):
    """Every PDU gives one record. One that is dropped under overload gives an ``invalid`` one.

    Its own process lives only during a run, and tracking then starts afresh with each.
    Channels are built only while something is connected to ``channels``.
    """

    def __init__(
        self,
        scenario: ScenarioSource = "paper",
        method: str = "ml",
        paths: int | str = "auto",
        delay: str = "auto",
        static_path: bool | None = None,
        wideband: bool | None = None,
        track: bool = False,
        smoothing: bool = False,
        weighted_svd: bool = False,
        own_process: bool = False,
        taper: bool | None = None,
        coloured_noise: bool | None = None,
        doppler: bool | None = None,
        packets: bool = False,
    ) -> None:
        super().__init__()
        self.scenario = open_scenario(scenario)
        options = Options(
            paths=path_count(paths),
            delay=delay,
            static_path=static_path,
            wideband=wideband,
            smoothing=smoothing,
            weighted_svd=weighted_svd,
            taper=taper,
            coloured_noise=coloured_noise,
            doppler=doppler,
            packets=packets,
        )
        self.received = self.dropped = 0
        self._job = Job(self.scenario, method, options, track)
        self._local = Estimation(self._job)  # which also checks the options
        self._estimation: Estimation | EstimationProcess = self._local
        self._has_own_process, self._lock = own_process, threading.Lock()
        self._method = method
        self.add_input("pdus", self._on_pdu)
        self.add_output("estimates")
        self.add_output("channels")

    def set_method(self, method: str) -> None:
        """Tracking pauses while the method is one that cannot track. During a run, a method that
        cannot take the options is named, and the last one stays."""
        with self._lock:
            try:
                if isinstance(self._estimation, EstimationProcess):
                    Estimator(self.scenario, method, self._job.options)
                self._estimation.set_method(method)
            except InputError as error:
                if not self.is_running():
                    raise
                return self.warn(f"{error}; the method stays {self._method}")
            self._method = method
        return None

    def begin(self) -> None:
        with self._lock:
            if self._has_own_process:
                self._estimation = EstimationProcess(self._job)
                if self._method != self._job.method:
                    self._estimation.set_method(self._method)

    def finish(self) -> None:
        with self._lock:
            if isinstance(self._estimation, EstimationProcess):
                self._estimation.close()
                self._estimation = self._local
        if self.dropped:
            self.warn(f"dropped {self.dropped} of {self.received} soundings under overload")

    def _on_pdu(self, message: Any) -> None:
        sounding = as_sounding(message, self.scenario, self.received)
        self.received += 1
        limit = 2 * QUEUE_LIMIT if sounding.link.get("live") else _FOREIGN_QUEUE_LIMIT
        if not sounding.fault and self.backlog("pdus") >= limit:
            self.dropped += 1
            sounding = dataclasses.replace(sounding, fault=DROPPED)
        self._estimation.submit(sounding, self.is_heard("channels"))
        # In this process a record is sent at once, as a loop may be waiting for it.
        may_wait = self._estimation is not self._local
        for record in self._estimation.records(lambda: may_wait and self.backlog("pdus") > 0):
            channel = record.pop(CHANNEL, None)
            self.publish("estimates", record)
            if channel is not None:
                self.publish("channels", channel_pdu(record, channel))
