"""``python -m nfirs_blocks`` is the ``nfirs`` command."""

import sys

from nfirs_blocks.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
