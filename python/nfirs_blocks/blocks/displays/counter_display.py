"""Lock, loss and rate."""

import time
from collections import Counter, deque
from typing import Any

import pmt

from nfirs_blocks.blocks.displays.display import Display, QtCore, QtWidgets, sender_of
from nfirs_blocks.blocks.messages import as_record
from nfirs_blocks.results.records import source_of
from nfirs_blocks.streams.senders import Senders
from nfirs_blocks.streams.sequence import SequenceTally
from nfirs_blocks.views.wording import one_line

_STATUS, _SOUNDING = pmt.intern("status"), pmt.intern("sounding")
_ROWS = ("lock", "rate", "SNR", "ok", "poor fit", "no signal", "lost or invalid", "last reason")
_RATE_REDRAWS = 30


class counter_display(Display):
    """It counts every estimate, though it draws only now and then."""

    def __init__(self) -> None:
        super().__init__("estimates")
        self.counts: Counter[str] = Counter()
        self._sequence, self._statuses = SequenceTally(), Senders[str]()
        self._history: deque[tuple[float, int]] = deque(maxlen=_RATE_REDRAWS)
        self.widget = QtWidgets.QGroupBox("Soundings")
        self._form = QtWidgets.QFormLayout(self.widget)
        self.labels = {name: self._new_row(name) for name in _ROWS}
        self.labels["last reason"].setWordWrap(True)
        self.widget.setMinimumWidth(240)

    def store(self, message: Any) -> None:
        self.counts[str(pmt.dict_ref(message, _STATUS, pmt.PMT_NIL))] += 1
        index = pmt.to_long(pmt.dict_ref(message, _SOUNDING, pmt.PMT_NIL))
        self._sequence.see(index, sender_of(message) is not None)
        super().store(message)

    def redraw(self) -> None:
        self._history.append((time.monotonic(), self._sequence.delivered))
        (then_s, before), (now_s, delivered) = self._history[0], self._history[-1]
        if now_s > then_s:
            self.labels["rate"].setText(f"{(delivered - before) / (now_s - then_s):.1f} a second")
        if delivered == before and len(self._history) == _RATE_REDRAWS:
            self.labels["lock"].setText("nothing lately")
        super().redraw()

    def draw(self, values: list[Any]) -> None:
        for record in (as_record(value, "status") for value in values):
            self._statuses.add(source_of(record), record.get("sounding"), record["status"])
        self._list_senders()
        link = record.get("link") or {}
        snr_db = link.get("snr_db", record.get("snr_db"))
        texts = {
            "lock": link.get("lock", "not needed"),
            "SNR": "-" if snr_db is None else f"{snr_db:.1f} dB received",
            "ok": self.counts["ok"],
            "poor fit": self.counts["poor_fit"],
            "no signal": self.counts["no_signal"],
            "lost or invalid": self.counts["invalid"] + self._sequence.lost,
            "last reason": record.get("reason") or self.labels["last reason"].text(),
        }
        for name, text in texts.items():
            self.labels[name].setText(str(text))

    def _list_senders(self) -> None:
        named = [(name, status) for name, status in self._statuses.latest.items() if name]
        if named and "senders" not in self.labels:
            self.labels["senders"] = self._new_row("senders")
        if "senders" in self.labels:
            lines = (one_line(f"{name}: {status.replace('_', ' ')}") for name, status in named)
            self.labels["senders"].setText("\n".join(lines) or "-")

    def _new_row(self, name: str) -> QtWidgets.QLabel:
        label = QtWidgets.QLabel("-")
        label.setTextFormat(QtCore.Qt.PlainText)
        label.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Preferred)
        self._form.addRow(name, label)
        return label
