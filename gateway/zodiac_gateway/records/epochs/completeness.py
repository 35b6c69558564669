"""Whether an epoch's missing sentences are worth waiting for."""

from ...protocol.nmea.others import Gll, Gns, Zda
from ...protocol.nmea.outputs import Gga, Rmc, Vtg
from .epoch import Epoch, Key

SATELLITES_FOR_3D = 4
MOVING_SPEED = 1.0
"""In m/s. Below this, many receivers give no course."""


def is_complete(epoch: Epoch, missing: list[Key], needs_date: bool) -> bool:
    has_no_fix = epoch.valid_talkers <= epoch.void_talkers
    return has_no_fix or not any(_would_add(kind, epoch, needs_date) for kind, _ in missing)


def _would_add(kind: type, epoch: Epoch, needs_date: bool) -> bool:
    if kind is Gll:
        return False
    if kind is Gns:  # GGA may count only the GPS satellites.
        gga = epoch.best(Gga)
        return gga is None or (gga.satellites_used or 0) < SATELLITES_FOR_3D
    if kind is Vtg:
        rmc = epoch.best(Rmc)
        return rmc is None or rmc.speed is None or (rmc.course is None and rmc.speed >= MOVING_SPEED)
    if kind is Zda:
        return needs_date and not epoch.best(Rmc)
    return True
