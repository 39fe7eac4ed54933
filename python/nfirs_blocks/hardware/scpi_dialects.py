"""How each family of network analysers is told to sweep once. ``docs/analyser.md`` names the
manuals that these commands were checked against. None of them presets the instrument."""

import re
from typing import NamedTuple

from nfirs_blocks.errors import InputError

TRACE = "nfirs"


class Dialect(NamedTuple):
    identity: str
    """A pattern that is sought in the reply to ``*IDN?``."""
    prepare: tuple[str, ...]
    """Averaging goes off, as it would mix in the patterns before."""
    trigger: str
    data: str
    release: tuple[str, ...]
    """They let it sweep freely again."""
    sweep: tuple[str, str, str] = (":SENS1:FREQ:STAR", ":SENS1:FREQ:STOP", ":SENS1:SWE:POIN")
    finished: str = "*OPC?"
    """It is asked until it says 1 or TRUE."""
    error: str = ":SYST:ERR?"
    """Its reply starts with 0 if there is none."""
    traces: str | None = None
    """Lists the traces, where ours must be deleted before it is defined again."""
    trace_parameter: str | None = None
    """Names what a trace shows, where traces are not ours to define."""
    values_a_point: int = 2
    """The last two are the real and the imaginary part."""
    port: int = 5025
    least_version: tuple[int, ...] = ()
    """Of the software, as the last field of its identity gives it."""


_PLAIN_SWEEP = (":SENS1:SWE:TYPE LIN", ":SENS1:AVER OFF")

DIALECTS = {
    "ena": Dialect(
        identity=r"(Keysight|Agilent)[^,]*, *E50[67]\d|^CMT|Copper Mountain|^Planar",
        prepare=(
            *(":CALC1:PAR1:DEF {parameter}", ":CALC1:PAR1:SEL", ":FORM:DATA ASC", *_PLAIN_SWEEP),
            *(":INIT1:CONT ON", ":TRIG:SOUR BUS", ":ABOR"),
        ),
        trigger=":TRIG:SING",
        data=":CALC1:DATA:SDAT?",
        release=(":TRIG:SOUR INT",),
    ),
    "pna": Dialect(
        identity=r"(Keysight|Agilent)[^,]*, *(N52|E836|E508|P50|P9|M9)",
        prepare=(
            *(f":CALC1:PAR:DEF:EXT '{TRACE}','{{parameter}}'", f":CALC1:PAR:SEL '{TRACE}'"),
            *(":FORM:DATA ASC,0", *_PLAIN_SWEEP, ":TRIG:SOUR IMM", ":SENS1:SWE:MODE HOLD"),
        ),
        trigger=":SENS1:SWE:MODE SING",
        data=":CALC1:DATA? SDATA",
        release=(":SENS1:SWE:MODE CONT",),
        traces=":CALC1:PAR:CAT:EXT?",
    ),
    "rs": Dialect(
        identity=r"Rohde.{1,3}Schwarz, *Z[NV]",
        prepare=(
            *(f":CALC1:PAR:SDEF '{TRACE}','{{parameter}}'", f":CALC1:PAR:SEL '{TRACE}'"),
            *(":FORM:DATA ASC", *_PLAIN_SWEEP, ":SENS1:SWE:COUN 1", ":INIT1:CONT OFF"),
            ":TRIG1:SEQ:SOUR IMM",
        ),
        trigger=":INIT1:IMM",
        data=":CALC1:DATA? SDAT",
        release=(":INIT1:CONT ON",),
    ),
    "librevna": Dialect(
        identity="LibreVNA",
        prepare=(
            *(":DEV:MODE VNA", ":VNA:SWEEP FREQUENCY", ":VNA:SWEEPTYPE LIN", ":VNA:ACQ:AVG 1"),
            ":VNA:ACQ:SINGLE TRUE",
        ),
        trigger=":VNA:ACQ:RUN",  # a second SINGLE TRUE is ignored for a while after each sweep
        data=":VNA:TRAC:DATA? {parameter}",
        release=(":VNA:ACQ:SINGLE FALSE", ":VNA:ACQ:RUN"),
        sweep=(":VNA:FREQ:START", ":VNA:FREQ:STOP", ":VNA:ACQ:POINTS"),
        finished=":VNA:ACQ:FIN?",
        error="*ESR?",
        trace_parameter=":VNA:TRAC:PARAM? {parameter}",
        values_a_point=3,
        port=19542,
        least_version=(1, 6, 1),
    ),
}


def dialect_of(identity: str) -> Dialect:
    for dialect in DIALECTS.values():
        if re.search(dialect.identity, identity, re.IGNORECASE):
            return dialect
    raise InputError(
        f"the analyser {identity!r:.80} is of no known family: if it takes the commands of one, "
        f"name that with --dialect ({', '.join(DIALECTS)})"
    )


def check_version(dialect: Dialect, identity: str) -> None:
    """The oldest versions state none."""
    if not dialect.least_version or not re.search(dialect.identity, identity, re.IGNORECASE):
        return
    stated = re.match(r"\s*v?(\d+)\.(\d+)\.(\d+)", identity.rpartition(",")[2])
    if "," not in identity or (stated and tuple(map(int, stated.groups())) < dialect.least_version):
        raise InputError(
            f"the analyser's software ({identity!r:.80}) is too old: update it to "
            f"{'.'.join(map(str, dialect.least_version))} or later"
        )
