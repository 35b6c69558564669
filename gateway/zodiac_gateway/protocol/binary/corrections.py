"""RTCM 2 into and out of the receiver."""

from typing import Annotated

from .base import Input, Output, declare
from .fields import Words


@declare(1150, "raw-rtcm", words=77)
class RawRtcm(Output, frozen=True):
    """The last RTCM message received, without parity: 34 double words, low word first."""

    words: Annotated[tuple[int, ...], Words(9, 68)]


@declare(1351, "rtcm-data", words=39, shortest=8, min_interval=0.1)
class RtcmData(Input, frozen=True, kw_only=True):
    """RTCM bytes as they came from the station, two to a word, the earlier one low."""

    words: Annotated[tuple[int, ...], Words(7, 32, or_fewer=True)]
