"""Running blocks under GNU Radio's scheduler, with its stock blocks at both ends."""

import pmt
from gnuradio import blocks, gr

import nfirs_blocks as nfirs
from nfirs_blocks.blocks.messages import from_pmt


def connect(*chain, top=None):
    """Join blocks by their streams, or by message ports where a link is a pair of their names."""
    top, ports = top or gr.top_block(), None
    parts = iter(chain)
    before = next(parts)
    for part in parts:
        if isinstance(part, tuple):
            ports = part
            continue
        if ports:
            top.msg_connect(before, ports[0], part, ports[1])
        else:
            top.connect(before, part)
        before, ports = part, None
    return top


def messages_from(*chain, port, top=None, most_items=None):
    """Run a chain to its end; return what its last block published, as Python values."""
    store = blocks.message_debug()
    top = connect(*chain, (port, "store"), store, top=top)
    if most_items:
        top.run(most_items)
    else:
        nfirs.run(top)
    return [from_pmt(store.get_message(n)) for n in range(store.num_messages())]


def tag(offset, key, value):
    return gr.python_to_tag(
        {"offset": offset, "key": pmt.intern(key), "value": value, "srcid": pmt.PMT_F}
    )


PDUS, ESTIMATES = ("pdus", "pdus"), ("estimates", "estimates")
