"""Off-grid joint maximum likelihood over all paths."""
