"""GNU Radio blocks, one a file. Use them by their names in ``nfirs_blocks``."""

import sys

try:
    import pmt  # noqa: F401
    from gnuradio import gr  # noqa: F401
except ImportError as error:
    raise ImportError(
        f"the gr-nfirs blocks need GNU Radio 3.10, which {sys.executable} cannot import ({error}). "
        "The library and the file commands work without it; 'nfirs doctor' says how to mend this"
    ) from error
