"""Monte Carlo experiments: sweeps, the figures of the paper, and what a scenario can resolve."""
