"""One direction of a link that delays, throttles and loses packets."""

import math
import random
import time
from collections import deque

BUFFER = 2048  # bytes that a telemetry radio holds


class Radio:
    def __init__(self, loss: float = 0.0, delay: float = 0.0, baud: float = math.inf, seed: int = 1) -> None:
        self.loss, self.delay, self.chance = loss, delay, random.Random(seed)
        self.byte_time = 10 / baud  # with a start and a stop bit
        self.free = 0.0
        self.packets: deque[tuple[float, bytes]] = deque()

    def put(self, packet: bytes) -> None:
        now = time.monotonic()
        if self.free - now > BUFFER * self.byte_time:
            return
        self.free = max(self.free, now) + len(packet) * self.byte_time
        if self.chance.random() >= self.loss:
            self.packets.append((self.free + self.delay, packet))

    def take(self) -> list[bytes]:
        """The packets that have arrived."""
        arrived = []
        while self.packets and self.packets[0][0] <= time.monotonic():
            arrived.append(self.packets.popleft()[1])
        return arrived


def telemetry_radio(seed: int) -> Radio:
    """57,600 baud, a round trip of 250 ms, and 10% lost."""
    return Radio(loss=0.1, delay=0.125, baud=57_600, seed=seed)
