"""A pseudo-terminal that stands for a device's serial port."""

import os
import termios
import tty

_SPEEDS = slice(4, 6)  # of a terminal's attributes


class Terminal:
    """The device has the ``master`` end, and its user opens ``address``."""

    def __init__(self, speed: int = termios.B115200) -> None:
        self.master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self.master, False)
        self.address, self._speeds = os.ttyname(self._slave), [speed, speed]
        attributes = termios.tcgetattr(self._slave)
        attributes[_SPEEDS] = self._speeds
        termios.tcsetattr(self._slave, termios.TCSANOW, attributes)

    def has_own_speed(self) -> bool:
        """False once its user has set another."""
        return termios.tcgetattr(self._slave)[_SPEEDS] == self._speeds

    def close(self) -> None:
        os.close(self.master)
        os.close(self._slave)
