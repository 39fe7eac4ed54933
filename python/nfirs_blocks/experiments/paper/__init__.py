"""The evaluation of Cao, Cao, Lv and Zeng (2026): its trials, charts, claims and report."""
