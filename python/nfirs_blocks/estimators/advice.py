"""Causes that more than one estimator can name."""


def shifted_slots(noun: str, slots: int) -> str:
    """For values that fit the pattern so many slots before their own."""
    if slots > 0:
        return (
            f"each {noun} fits the pattern before its own, so it is one slot late: let the panel "
            "and the instrument settle for longer (--settle-s)"
        )
    return f"each {noun} fits the pattern after its own: check from where the slots are counted"
