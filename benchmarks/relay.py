"""A line that only delays. It runs as a process of its own: python -m benchmarks.relay PORT BROKER_PORT ROUND_TRIP"""

import asyncio
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from .common import connect, running


@contextmanager
def delayed(port: int, broker: int, round_trip: float) -> Iterator[None]:
    """While it lasts, the broker answers on `port` after `round_trip` seconds."""
    with running(sys.executable, "-m", "benchmarks.relay", port, broker, round_trip):
        connect(port).close()
        yield


async def carry(reader: asyncio.StreamReader, writer: asyncio.StreamWriter, delay: float) -> None:
    loop = asyncio.get_running_loop()
    under_way: asyncio.Queue[tuple[float, bytes]] = asyncio.Queue()

    async def take_in() -> None:
        with suppress(OSError):
            while data := await reader.read(1 << 20):
                under_way.put_nowait((loop.time() + delay, data))
        under_way.put_nowait((loop.time() + delay, b""))

    taking_in = asyncio.create_task(take_in())
    while True:
        due, data = await under_way.get()
        await asyncio.sleep(due - loop.time())
        if not data:
            break
        writer.write(data)
    await taking_in
    writer.close()


async def serve(port: int, broker: int, round_trip: float) -> None:
    async def attend(near_reader: asyncio.StreamReader, near_writer: asyncio.StreamWriter) -> None:
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", broker)
        await asyncio.gather(
            carry(near_reader, far_writer, round_trip / 2), carry(far_reader, near_writer, round_trip / 2)
        )

    server = await asyncio.start_server(attend, "127.0.0.1", port)
    await server.serve_forever()


if __name__ == "__main__":
    asyncio.run(serve(int(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3])))
