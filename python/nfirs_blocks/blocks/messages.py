"""Python values to and from PMTs. Going by the wire form is several times faster than
``pmt.to_pmt``, and takes NumPy scalars."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pmt

from nfirs_blocks.errors import InputError
from nfirs_blocks.model.sounding import Sounding
from nfirs_blocks.scenario.scenario import Scenario
from nfirs_blocks.transport.pmt_wire import Pair, deserialize, serialize
from nfirs_blocks.transport.sounding_meta import sounding_from_meta, sounding_to_meta


def to_pmt(value: Any) -> Any:
    """A sounding becomes a PDU of complex64, as GNU Radio's PDU blocks take it."""
    if isinstance(value, Sounding):
        value = _pdu(sounding_to_meta(value), value.tensor)
    return pmt.deserialize_str(serialize(value))


def channel_pdu(record: Mapping[str, Any], channel: np.ndarray) -> Pair:
    """A channel (Nr, Nt, P) in C order, with what its record says of it."""
    meta = {key: record[key] for key in ("sounding", "status", "expected_nmse_db")}
    meta |= {"source": record["source"]} if "source" in record else {}
    return _pdu(meta | {"shape": list(channel.shape)}, channel)


def _pdu(meta: dict[str, Any], array: np.ndarray) -> Pair:
    values = array.ravel()
    is_out_of_range = 0 < abs(values[0]) <= 1e-30 or abs(values[0]) >= 1e30
    return Pair(meta, values if is_out_of_range else values.astype("c8"))


def from_pmt(message: Any) -> Any:
    return deserialize(pmt.serialize_str(message))


def as_sounding(value: Any, scenario: Scenario, default_index: int) -> Sounding:
    if isinstance(value, Sounding):
        return value
    if not isinstance(value, Pair):
        raise InputError("a message is no PDU: a pair of a dict and a complex vector is needed")
    return sounding_from_meta(value.first, value.second, scenario, default_index)


def as_record(value: Any, *keys: str) -> Mapping[str, Any]:
    """A dict that has these keys."""
    if not isinstance(value, Mapping) or not all(key in value for key in keys):
        raise InputError(f"a message must be a dict with {', '.join(keys) or 'text keys'}")
    return value
