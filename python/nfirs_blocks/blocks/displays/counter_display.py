"""Lock, loss and rate."""

import time
from collections import Counter, deque
from typing import Any

import pmt

from nfirs_blocks.blocks.displays.display import Display, QtCore, QtWidgets
from nfirs_blocks.blocks.messages import as_record
from nfirs_blocks.streams.sequence import SequenceTally

_STATUS, _SOUNDING = pmt.intern("status"), pmt.intern("sounding")
_ROWS = ("lock", "rate", "SNR", "ok", "poor fit", "no signal", "lost or invalid", "last reason")
_RATE_REDRAWS = 30


class counter_display(Display):
    """It counts every estimate, though it draws only now and then."""

    def __init__(self) -> None:
        super().__init__("estimates")
        self.counts: Counter[str] = Counter()
        self._sequence = SequenceTally()
        self._history: deque[tuple[float, int]] = deque(maxlen=_RATE_REDRAWS)
        self.widget = QtWidgets.QGroupBox("Soundings")
        form = QtWidgets.QFormLayout(self.widget)
        self.labels = {name: QtWidgets.QLabel("-") for name in _ROWS}
        for name, label in self.labels.items():
            label.setTextFormat(QtCore.Qt.PlainText)
            label.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Preferred)
            form.addRow(name, label)
        self.labels["last reason"].setWordWrap(True)
        self.widget.setMinimumWidth(240)

    def store(self, message: Any) -> None:
        self.counts[str(pmt.dict_ref(message, _STATUS, pmt.PMT_NIL))] += 1
        self._sequence.see(pmt.to_long(pmt.dict_ref(message, _SOUNDING, pmt.PMT_NIL)))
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
        record = as_record(values[-1], "status")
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
