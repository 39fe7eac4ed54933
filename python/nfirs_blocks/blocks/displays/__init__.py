"""Qt GUI blocks. Each keeps only the latest messages, and draws them on a timer."""
