"""A slow line on loopback: a proxy whose connections share one rate and one delay in each direction."""

import asyncio
import re
import socket
import threading
import time
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

PACKET_BYTES = 32 << 10
QUEUE_SECONDS = 0.05
HTTP_REQUEST = re.compile(rb" HTTP/1\.1\r\n")
T = TypeVar("T")


class Bottleneck:
    """A queue in front of a wire. Senders wait for room in it in the order in which they came."""

    def __init__(self) -> None:
        self.bytes_per_second = float("inf")
        self.carried = 0
        self._idle_at = 0.0

    async def cross(self, size: int) -> float:
        """Returns, once the packet is in the queue, the time at which it will have left the wire."""
        now = time.monotonic()
        self._idle_at = left_at = max(self._idle_at, now) + size / self.bytes_per_second
        self.carried += size
        await asyncio.sleep(max(0.0, left_at - QUEUE_SECONDS - now))
        return left_at


class Route:
    """The way to one node, which can have a fault of its own."""

    def __init__(self, target: int) -> None:
        self.target = target
        self.port = 0
        self.own = Bottleneck()
        self.silent = False
        self.lying = False
        self.requests = 0


class Line:
    def __init__(self) -> None:
        self.up, self.down = Bottleneck(), Bottleneck()
        self.one_way_seconds = 0.0
        self._loop = asyncio.new_event_loop()
        self._tasks: set[asyncio.Task[Any]] = set()
        threading.Thread(target=self._loop.run_forever, daemon=True).start()

    def shape(self, megabits: float, round_trip_ms: int) -> None:
        self.up.bytes_per_second = self.down.bytes_per_second = megabits * 1e6 / 8
        self.one_way_seconds = round_trip_ms / 2000

    def route(self, target: int) -> Route:
        route = Route(target)
        listener = socket.create_server(("127.0.0.1", 0))
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2 * PACKET_BYTES)
        route.port = listener.getsockname()[1]
        self._wait(lambda: asyncio.start_server(lambda reader, writer: self._serve(route, reader, writer), sock=listener, limit=PACKET_BYTES))
        return route

    def _wait(self, step: Callable[[], Coroutine[Any, Any, T]]) -> T:
        return asyncio.run_coroutine_threadsafe(step(), self._loop).result()

    async def _serve(self, route: Route, client_in: asyncio.StreamReader, client_out: asyncio.StreamWriter) -> None:
        # A real connection takes a round trip to open.
        await asyncio.sleep(2 * self.one_way_seconds)
        try:
            node_in, node_out = await asyncio.open_connection("127.0.0.1", route.target, limit=PACKET_BYTES)
        except OSError:
            client_out.close()
            return
        ways = {asyncio.create_task(self._carry(route, client_in, node_out, self.up)),
                asyncio.create_task(self._carry(route, node_in, client_out, self.down))}
        self._tasks |= ways
        await asyncio.wait(ways, return_when=asyncio.FIRST_COMPLETED)
        for way in ways:
            way.cancel()
        self._tasks -= ways
        client_out.close()
        node_out.close()

    async def _carry(self, route: Route, source: asyncio.StreamReader, target: asyncio.StreamWriter, way: Bottleneck) -> None:
        arrives_at = 0.0
        try:
            while packet := await source.read(PACKET_BYTES):
                while route.silent:
                    await asyncio.sleep(0.1)
                route.requests += len(HTTP_REQUEST.findall(packet)) if way is self.up else 0
                if way is self.down:
                    await route.own.cross(len(packet))
                    if route.lying and len(packet) > 4096:
                        packet = packet[:-1] + bytes([packet[-1] ^ 1])
                arrives_at = max(arrives_at + 1e-6, await way.cross(len(packet)) + self.one_way_seconds)
                self._loop.call_at(arrives_at, self._deliver, target, packet)
        except OSError:
            pass
        await asyncio.sleep(max(0.0, arrives_at - time.monotonic()) + 0.001)

    @staticmethod
    def _deliver(target: asyncio.StreamWriter, packet: bytes) -> None:
        if not target.is_closing():
            target.write(packet)
