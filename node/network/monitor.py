"""Notices that the machine has slept or changed its network, which no socket reports."""

import time
from collections.abc import Callable
from typing import NoReturn

import trio

from grassroots.node.network import addresses, limits


async def watch(on_network_change: Callable[[str], None]) -> NoReturn:
    # The wall clock, because the steady one stands still while the machine sleeps.
    then, before = time.time(), set(addresses.interfaces())
    while True:
        await trio.sleep(limits.WATCH_EVERY)
        now, present = time.time(), set(addresses.interfaces())
        if now - then > limits.WATCH_EVERY + limits.CLOCK_GAP:
            on_network_change(f"{now - then:.0f} s have passed unseen")
        elif present != before:
            on_network_change("the network has changed")
        then, before = now, present
