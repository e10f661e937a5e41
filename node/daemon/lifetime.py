"""A daemon from its start to its stop."""

import gc
import logging
import secrets
import signal
import socket
from collections.abc import AsyncIterator, Awaitable, Callable

import trio

from grassroots.node.daemon.driver import Driver
from grassroots.node.daemon.health_monitor import monitor_health
from grassroots.node.daemon.hook import notices, watch
from grassroots.node.daemon.logs import open_log
from grassroots.node.daemon.store_audit import finish_audit
from grassroots.node.home.config import Hook
from grassroots.node.home.folder import Home, Runtime
from grassroots.node.home.key_file import Identity
from grassroots.node.home.reachability import Reachability
from grassroots.node.http.app import front
from grassroots.node.http.server import serve
from grassroots.node.http.sockets import address_of
from grassroots.node.network import open_links
from grassroots.node.service.service import Service
from grassroots.node.service.views.communities import Status
from grassroots.node.storage.resync import mark_if_lost, replay
from grassroots.node.storage.store import Store
from grassroots.protocol.engine.node import Node

log = logging.getLogger(__name__)


def run_daemon(
    home: Home,
    identity: Identity,
    reachability: Reachability,
    web: socket.socket,
    on_start: Callable[[Status], None],
    hook: Hook | None = None,
    secret: str | None = None,
) -> None:
    """Call with the home locked. Returns on SIGINT or SIGTERM."""
    open_log()
    # What the imports made lasts for good. Looking through it would stall each full collection.
    gc.freeze()
    with Store.open(home.store_path, defer_bulk=True) as store, store.noting_crashes():
        if mark_if_lost(home, store):
            log.warning(
                "This key has run before, but its store is gone. It signs no block until that is "
                "safe. If a community does not come back, `join` it with a new invitation."
            )
        node = replay(home, identity, store)
        runtime = Runtime(address_of(web), secret or secrets.token_urlsafe(32))
        trio.run(_live, home, node, store, reachability, web, runtime, on_start, hook)
    log.info("Stopped")


async def _live(
    home: Home,
    node: Node,
    store: Store,
    reachability: Reachability,
    web: socket.socket,
    runtime: Runtime,
    on_start: Callable[[Status], None],
    hook: Hook | None,
) -> None:
    stop = trio.Event()
    with trio.open_signal_receiver(signal.SIGINT, signal.SIGTERM) as signals:
        async with open_links(node.context.key.seed, reachability) as links:
            driver = Driver(node, store, links)
            home.unused_path.unlink(missing_ok=True)
            service = Service(driver, runtime.link)
            async with trio.open_nursery() as api:
                await api.start(serve, front(service, home, runtime), web, stop)
                home.publish(runtime)
                name = node.context.profile.name
                where = ", ".join(driver.addresses) or "no address, and only dials out"
                log.info("%s is listening at %s", name, where)
                on_start(service.status())
                async with trio.open_nursery() as chores:
                    chores.start_soon(monitor_health, driver, home.health_path)
                    if hook is not None:
                        chores.start_soon(
                            watch, hook, home.notified_path, lambda: notices(driver.node, service)
                        )
                    failure = await _drive(driver, store, signals)
                    chores.cancel_scope.cancel()
                # Not cancelled: the request whose write failed should still get its answer.
                stop.set()
    if failure is not None:
        raise failure


async def _drive(driver: Driver, store: Store, signals: AsyncIterator[int]) -> Exception | None:
    """Until a signal or a failure."""
    failures: list[Exception] = []

    async def stop_if_it_fails(work: Callable[[], Awaitable[None]]) -> None:
        try:
            await work()
        except Exception as error:
            failures.append(error)
            nursery.cancel_scope.cancel()

    async with trio.open_nursery() as nursery:
        nursery.start_soon(stop_if_it_fails, driver.run)
        nursery.start_soon(stop_if_it_fails, lambda: finish_audit(store))
        await anext(signals)
        nursery.cancel_scope.cancel()
    return next(iter(failures), None)
