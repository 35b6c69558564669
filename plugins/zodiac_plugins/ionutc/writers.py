"""The decode formats that write as they go."""

from typing import BinaryIO

from msgspec.json import encode
from msgspec.structs import asdict

from zodiac_gateway import Almanac, Ephemeris, GatewayError, IonUtc, hookimpl

from .logs import LogMaker


class IonUtcWriter:
    def __init__(self, output: BinaryIO) -> None:
        self._output = output

    @hookimpl
    def on_ionutc(self, ionutc: IonUtc) -> None:
        self._output.write(encode(ionutc) + b"\n")


class QzssLogWriter(LogMaker):
    def __init__(self, output: BinaryIO) -> None:
        super().__init__()
        self._output = output

    @hookimpl
    def on_ionutc(self, ionutc: IonUtc) -> None:
        if ionutc.record == "qzss":
            try:
                self._output.write(self.log_for(ionutc).encode())
            except ValueError as error:
                raise GatewayError(f"{error}; use --format ionutc") from None


class NavigationWriter:
    def __init__(self, output: BinaryIO) -> None:
        self._output = output

    @hookimpl
    def on_almanac(self, almanac: Almanac) -> None:
        self._output.write(encode({"kind": "almanac", **asdict(almanac)}) + b"\n")

    @hookimpl
    def on_ephemeris(self, ephemeris: Ephemeris) -> None:
        self._output.write(encode({"kind": "ephemeris", **asdict(ephemeris)}) + b"\n")
