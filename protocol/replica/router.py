"""Which part of a replica takes each message, and in which modes.

A message only records what has arrived. One that the mode or the sender does not allow is met with
silence.
"""

from contextlib import suppress

from grassroots.protocol import wire
from grassroots.protocol.base.errors import Refused
from grassroots.protocol.replica.mode import Mode
from grassroots.protocol.replica.replica import Replica
from grassroots.protocol.replica.sync.server import Request


def deliver(replica: Replica, peer: bytes, message: wire.ToReplica) -> None:
    if replica.mode.is_stopped:
        return
    if isinstance(message, wire.Blocks | wire.Frontier):
        replica.schedule.has_blocks = True
    else:
        replica.mark_dirty()
    match message:
        # In any mode: what we need in order to catch up.
        case wire.Status():
            _take_status(replica, peer, message)
        case wire.Entries():
            replica.follower.entry_sync.receive(peer, message)
            replica.run_entries()
        case wire.Excerpt() | wire.Handovers() | wire.Pages():
            pin = replica.follower.entry_sync.pin
            if installed := replica.light_client.receive(peer, message, pin):
                replica.after_snapshot(installed.own_excerpt)
        case wire.EarlierEntries():
            replica.follower.backfill.receive(peer, message)
        case wire.Directions():
            replica.feeds.receive(peer, message)
        # Once our history is confirmed: others' requests for it.
        case _ if replica.mode is Mode.UNCONFIRMED:
            pass
        case _ if isinstance(message, Request):
            replica.server.receive(peer, message)
        case wire.Call():
            take = replica.add_to_mempool if replica.is_whole else None
            replica.join_handler.receive(peer, message, take)
        # Between members, with the whole state: consensus and recovery.
        case _ if replica.mode is not Mode.WHOLE or not replica.log.has_part(peer):
            pass
        case wire.Nack():
            replica.nacks[peer] = message
        case wire.Attestations():
            replica.recovery.receive(peer, message)
        case wire.ForkEvidence():
            replica.fork_detector.receive(peer, message)
        case wire.UpgradeSignals():
            replica.upgrade.receive(message)
        case wire.Submit():
            for data in message.transactions:
                with suppress(Refused):
                    replica.mempool.add(data, peer, replica.final_state)
        case wire.Blocks() | wire.Frontier() if message.epoch == replica.ordering.epoch.number:
            replica.ordering.receive(peer, message)


def _take_status(replica: Replica, peer: bytes, status: wire.Status) -> None:
    if peer not in replica.peers.heard and replica.log.has_part(peer):
        replica.gossip.meet()
    replica.follower.notice(peer, status)
    replica.peers.receive_status(peer, status, is_light=not replica.is_whole)
    replica.fork_detector.notice(peer, status)
