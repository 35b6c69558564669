"""The decode format: what a JSON watcher would get."""

from typing import BinaryIO

from zodiac_gateway import Fix, IonUtc, Rtcm, Sky, Status, hookimpl

from .carry_over import CarryOver
from .extras import rtcm_report, subframe_report
from .navigation import sky_report, tpv_report

NO_SKY = Sky(receiver="", satellites=())


class GpsdWriter:
    """Keeps what a TPV takes from earlier records, such as the sky's DOPs, until the next file's status."""

    def __init__(self, output: BinaryIO) -> None:
        self._write = output.write
        self._sky = NO_SKY
        self._carry_over = CarryOver()

    @hookimpl
    def on_fix(self, fix: Fix) -> None:
        self._write(tpv_report(fix.receiver, self._carry_over.fill(fix), self._sky) + b"\n")

    @hookimpl
    def on_status(self, status: Status) -> None:
        self._sky = NO_SKY
        self._carry_over = CarryOver()

    @hookimpl
    def on_sky(self, sky: Sky) -> None:
        self._sky = sky
        self._write(sky_report(sky.receiver, sky) + b"\n")

    @hookimpl
    def on_rtcm(self, rtcm: Rtcm) -> None:
        self._write(rtcm_report(rtcm.receiver, rtcm) + b"\n")

    @hookimpl
    def on_ionutc(self, ionutc: IonUtc) -> None:
        self._write(subframe_report(ionutc.receiver, ionutc) + b"\n")
