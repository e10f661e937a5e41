"""All that a replica does of its own accord, once the messages of a step are recorded."""

from grassroots.protocol.chain.log import Entry
from grassroots.protocol.replica.mode import Mode
from grassroots.protocol.replica.replica import Replica
from grassroots.protocol.replica.sync.feeds import PeerNeed
from grassroots.protocol.runtime.context import earliest


def has_work(replica: Replica) -> bool:
    schedule = replica.schedule
    return not replica.mode.is_stopped and (schedule.has_blocks or schedule.needs_full_tick)


def wake_at(replica: Replica) -> int | None:
    return None if replica.mode.is_stopped else replica.schedule.wake_at


def run(replica: Replica) -> None:
    if replica.schedule.needs_full_tick or _order_blocks(replica):
        _full_tick(replica)
    light_client = replica.light_client
    steady: tuple[int | None, ...] = ()
    wall = [light_client.verifier.recovery_due_at]
    if replica.is_active:
        replica.ordering.run_timers()
        replica.gossip.run()
        replica.recovery.gossip()
        steady = (replica.ordering.wake_at(), replica.gossip.wake_at())
        wall += (replica.duties.deadline, replica.recovery.accepted_at, light_client.own_due_at)
    replica.schedule.end_tick(steady, wall)
    replica.check_invariants()


def _order_blocks(replica: Replica) -> bool:
    """True if anything else may follow from them."""

    def progress() -> object:
        return replica.log.height, len(replica.mempool), replica.ordering.checkpoints.is_busy

    before = progress()
    while _advance(replica):
        pass
    return before != progress()


def _full_tick(replica: Replica) -> None:
    _answer_nacks(replica)
    _catch_up(replica)
    replica.server.answer()
    _announce(replica)
    if replica.is_whole and replica.is_confirmed:
        replica.mempool.sweep(replica.final_state, replica.ordering.on_its_way)
        replica.join_handler.answer()
        replica.archive.save_if_due()
    parts = (replica.peers, replica.follower, replica.feeds)
    replica.schedule.sync_at = earliest(*(part.wake_at for part in parts))


def _answer_nacks(replica: Replica) -> None:
    nacks, replica.nacks = replica.nacks, {}
    for peer, nack in nacks.items():
        if nack.epoch == replica.ordering.epoch.number and replica.log.has_part(peer):
            replica.ordering.receive(peer, nack)


def _catch_up(replica: Replica) -> None:
    while True:
        while replica.run_entries() or _advance(replica):
            pass
        if replica.follower.shed_if_large():
            replica.after_snapshot(None)
        if replica.mode is Mode.LIGHT:
            replica.sign_guard.review(replica.ordering, replica.sign)
        if not replica.follower.fetch(is_orderer=replica.ordering.is_orderer):
            return
        replica.after_snapshot(None)


def _advance(replica: Replica) -> bool:
    """One step of consensus: run, certify, sign or recover. False when there is none left."""
    if replica.mode is not Mode.WHOLE:
        return False
    ordering = replica.ordering
    if done := ordering.finalise():
        for ordered, execution, was_run in done:
            logged = set(execution.batch.transactions) if execution else ()
            replica.mempool.note_ordered(ordered.transactions, logged, was_run=was_run)
        replica.duties.mark_dirty()
        return True
    if certified := ordering.checkpoints.next_certified():
        execution, certificate = certified
        replica.commit(execution, Entry(execution.batch, certificate))
        return True
    may_sign = replica.sign_guard.review(ordering, replica.sign)
    if not ordering.checkpoints.unrun:  # after a restart, those may hold what we signed
        replica.duties.run(ordering, replica.sign, may_sign_blocks=may_sign)
    replica.upgrade.run(replica.final_state)
    if may_sign and ordering.issue(replica.mempool.payload()):
        return True
    if restart := replica.recovery.run():
        replica.commit(*restart)
        replica.follower.entry_sync.requests.forgive()  # those who offered it during our delay
    return restart is not None


def _announce(replica: Replica) -> None:
    """Choose whom to hear from, and tell our peers how far we are."""
    log, peers, feeds = replica.log, replica.peers, replica.feeds
    replica.is_passed_on = replica.is_passed_on or any(
        status.height >= log.height and log.has_part(peer) for peer, status in peers.heard.items()
    )
    feeds.review(_peer_need(replica), is_whole=replica.is_whole, is_active=replica.is_active)
    holdings = feeds.holdings(replica.follower.holding(feeds.chosen))
    peers.announce(*holdings, replica.follower.membership)


def _peer_need(replica: Replica) -> PeerNeed | None:
    if not replica.is_active:
        way_in = PeerNeed("a way in", lambda _, status: status.holding.is_whole)
        return way_in if replica.peers.guides else None
    if oldest := next(iter(replica.mempool), None):
        return PeerNeed(oldest.subject, lambda peer, _: peer in replica.ordering.people, True)
    return replica.follower.need()
