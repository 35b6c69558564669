"""The least that Python can do for a TPV: no framing, no validity, no rollover, no plugins. `bare_bridge PATH PORT`."""

import os
import socket
import struct
import sys
from datetime import UTC, datetime
from math import degrees

import msgspec
import uvloop

POSITION = struct.Struct("<36x6HI3ihIHhhH3IH")
HEADER, LENGTH = b"\xff\x81\xe8\x03", 110


def report(frame: bytes) -> bytes:
    day, month, year, hour, minute, second, _, lat, lon, height, geoid, speed, track, _, climb, _, eph, epv, _, eps = (
        POSITION.unpack_from(frame)
    )
    tpv = {
        "class": "TPV",
        "time": datetime(year, month, day, hour, minute, second, 0, UTC),
        "lat": degrees(lat * 1e-8),
        "lon": degrees(lon * 1e-8),
        "altHAE": height / 100,
        "altMSL": (height - geoid) / 100,
        "speed": speed / 100,
        "track": degrees(track * 1e-3),
        "climb": climb / 100,
        "eph": eph * 0.0245,
        "epv": epv * 0.0245,
        "eps": eps * 0.0245,
    }
    return msgspec.json.encode(tpv) + b"\r\n"


def main(path: str, port: int) -> None:
    line = os.open(path, os.O_RDONLY | os.O_NOCTTY)
    client, _ = socket.create_server(("127.0.0.1", port)).accept()
    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.sendall(b'{"class":"WATCH"}\r\n')
    buffer = b""

    def read() -> None:
        nonlocal buffer
        buffer += os.read(line, 4096)
        if 0 <= (start := buffer.find(HEADER)) <= len(buffer) - LENGTH:
            frame, buffer = buffer[start : start + LENGTH], b""
            if not sum(struct.unpack("<55H", frame)) & 0xFFFF:
                client.sendall(report(frame))

    loop = uvloop.new_event_loop()
    loop.add_reader(line, read)
    loop.run_forever()


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
