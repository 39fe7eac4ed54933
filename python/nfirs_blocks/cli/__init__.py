"""The ``nfirs`` command: one subcommand a file."""
