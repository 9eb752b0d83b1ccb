"""Messages between the agent and its workers."""

import selectors
from typing import IO


def send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(8) + message)
    pipe.flush()


def receive(pipe: IO[bytes]) -> bytes:
    """Empty once the other end has gone."""
    return pipe.read(int.from_bytes(pipe.read(8)))


def readable(pipe: IO[bytes], seconds: float) -> bool:
    """Wait for this long at most."""
    with selectors.DefaultSelector() as selector:
        selector.register(pipe, selectors.EVENT_READ)
        return bool(selector.select(seconds))
