"""Keeps the health file up to date."""

import os
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

import msgspec
import trio

from grassroots.node.daemon.driver import Driver
from grassroots.node.home.health import Contact, Health, installed_release
from grassroots.node.system import files
from grassroots.protocol.base.errors import GrassrootsError
from grassroots.protocol.engine.node import Node
from grassroots.protocol.engine.queries.node_reader import NodeReader
from grassroots.protocol.engine.queries.replica_reader import ReplicaReader
from grassroots.protocol.replica.replica import Replica

LOOK_EVERY = 2.0


async def monitor_health(driver: Driver, path: Path) -> NoReturn:
    release, last = installed_release(), None
    while True:
        # A full disk or a stopping node is for the driver to report.
        with suppress(OSError, GrassrootsError):
            if (health := _health(driver.node, driver.addresses, release)) != last:
                files.write_private(path, msgspec.json.encode(health), replace=True)
                last = health
        await trio.sleep(LOOK_EVERY)


def _health(node: Node, addresses: tuple[str, ...], release: str) -> Health:
    reader, directory = NodeReader(node), node.directory
    replicas = reader.active()

    def name_of(person: bytes) -> str:
        def known(replica: ReplicaReader) -> list[str]:
            return [replica.state.name_of(person)] if person in replica.state.profiles else []

        return next(iter(reader.across(replicas, known)), person.hex()[:8])

    return Health(
        pid=os.getpid(),
        release=release,
        addresses=addresses,
        # A stranger's clock could be anything.
        clock_offsets=tuple(ms for peer, ms in directory.clock_offsets.items() if node.knows(peer)),
        other_versions=tuple((name_of(peer), v) for peer, v in directory.other_versions.items()),
        communities=tuple(
            reader.across(
                replicas, lambda each: [_contact(node, node.communities.replicas[each.id])]
            )
        ),
    )


def _contact(node: Node, replica: Replica) -> Contact:
    state = replica.state
    return Contact(
        label=state.constitution.name,
        others=state.population - (node.me in state.people),
        linked=sum(map(replica.log.has_part, node.context.links)),
        hosts=len(node.context.hosts_of(state)),
        may_sign=replica.sign_guard.may_sign_blocks,
    )
