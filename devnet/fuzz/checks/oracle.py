"""Sees every write and every frame, and holds them to the invariants as they happen.

It keeps its own log of each community, from the first copy of each entry that any node writes.
"""

from collections import Counter, defaultdict

from grassroots.crypto import pvss
from grassroots.crypto.hashing import digest
from grassroots.devnet.fuzz.checks import state_checks
from grassroots.devnet.fuzz.checks.safeguards import SafeguardChecks
from grassroots.devnet.fuzz.checks.state_checks import ensure
from grassroots.devnet.fuzz.device import Device
from grassroots.devnet.fuzz.network import START, Network, Violation
from grassroots.protocol import wire
from grassroots.protocol.base.encoding import encode, reader
from grassroots.protocol.base.errors import GrassrootsError
from grassroots.protocol.chain.export import read_entry
from grassroots.protocol.chain.log import Entry, Log
from grassroots.protocol.community.model.acts import Deal, Reveal
from grassroots.protocol.community.model.state import State
from grassroots.protocol.community.model.tables import key
from grassroots.protocol.community.model.transactions import Act, Upgrade, read_transaction
from grassroots.protocol.community.sortition import settlement
from grassroots.protocol.consensus.block import FIRST, Block, round_in_wave, wave_of
from grassroots.protocol.consensus.certificates import Checkpoint
from grassroots.protocol.consensus.orderers import Orderers
from grassroots.protocol.replica.replica import Subscription
from grassroots.protocol.runtime.events import Drop, Effect, Note, Persist, Send, Stop
from grassroots.protocol.runtime.key_prefixes import KeyPrefix

_PRIVATE = (wire.Entries, wire.EarlierEntries, wire.Excerpt, wire.Pages, wire.InEpoch, wire.Submit)

_read_subscription = reader(Subscription, "a subscription")


class Oracle:
    def __init__(self, network: Network) -> None:
        self.logs: dict[bytes, Log] = {}
        self.liars: set[bytes] = set()
        self.wrong_clocks: set[bytes] = set()
        # Everything that was ever ordered, for liars to replay.
        self.transactions: dict[bytes, None] = {}
        self._network = network
        self._counts: Counter[str] = network.counts
        self._checkpoints: dict[tuple[bytes, int], Checkpoint] = {}
        self._orderers: dict[tuple[bytes, int], Orderers] = {}
        self._signed: dict[tuple[bytes, object], object] = {}
        self._stored: set[tuple[bytes, bytes]] = set()
        self._insiders: defaultdict[bytes, set[bytes]] = defaultdict(set)
        self._fixed: set[tuple[object, ...]] = set()
        self._right_stamps: defaultdict[tuple[bytes, int], list[int]] = defaultdict(list)
        self._abandoned: set[tuple[bytes, int]] = set()
        self._timeless: set[bytes] = set()
        self._safeguards = defaultdict[bytes, SafeguardChecks](
            lambda: SafeguardChecks(self._counts)
        )
        self._upgraded_at: dict[bytes, int] = {}
        self._last: tuple[bytes, wire.Message] | None = None
        network.watchers.append(self._watch)

    @property
    def states(self) -> dict[bytes, State]:
        return {community: log.state for community, log in self.logs.items()}

    def may_lie(self, community: bytes, epoch: int) -> bool:
        orderers = self._orderers.get((community, epoch))
        if orderers is None:
            return False
        return len(self.liars.intersection(orderers.people)) <= orderers.liars_tolerated

    def forget_blocks(self, device: Device) -> None:
        """A restored node may sign again what nobody received. If anyone holds both, we hear."""
        self._signed = {slot: what for slot, what in self._signed.items() if slot[0] != device.id}

    def _watch(self, device: Device, effect: Effect) -> None:
        is_honest = device.id not in self.liars
        match effect:
            case Persist(changes):
                for row, value in changes:
                    if value is not None:
                        self._see_write(device, row, value)
            case Send(peer, frame) if is_honest:
                if self._last is None or self._last[0] is not frame:
                    self._last = (frame, wire.read_message(frame))
                    self._see_message(device, self._last[1])
                self._check_privacy(device, peer, self._last[1])
                if device.node.context.links.get(peer) == 1:
                    self._check_first_release_is_spared(device, self._last[1])
            case Drop(_, reason) if "it speaks version" in reason:
                self._counts["told to upgrade"] += 1
            case Drop(peer, reason) if peer not in self.liars:
                raise Violation(f"{device} dropped an honest peer: {reason}")
            case Note("error", text) | Stop(text):
                raise Violation(f"{device}: {text}")

    def _see_write(self, device: Device, row: bytes, value: bytes) -> None:
        prefix, community = KeyPrefix(row[:1]), row[1:33]
        if prefix is KeyPrefix.BLOCK:
            self._stored.add((device.id, value))
        elif prefix is KeyPrefix.COMMUNITY and community not in self.logs:
            self.logs[community] = Log(_read_subscription(value).charter)
            self._note_state(self.logs[community].state)
        elif prefix is KeyPrefix.ENTRY:
            entry = read_entry(value)
            self._agree(device, community, entry.certificate.checkpoint)
            if entry.certificate.checkpoint.height > self.logs[community].height:
                self._extend(self.logs[community], entry)
        elif prefix is KeyPrefix.EVIDENCE:
            self._counts["equivocation caught"] += 1
            if row[33:] not in self.liars:
                raise Violation(f"{device} holds two conflicting blocks of an honest orderer")

    def _see_message(self, device: Device, message: wire.Message) -> None:
        match message:
            case wire.Blocks(community, epoch, blocks):
                orderers = self._orderers[community, epoch]
                for block in blocks:
                    if orderers.people[block.creator] == device.id:
                        self._see_own_block(device, message, block, orderers)
            case wire.Frontier(community, epoch, _, partials, mood):
                self._counts["nudge"] += mood == "ask"
                for partial in partials if (community, epoch) not in self._abandoned else ():
                    self._agree(device, community, partial.checkpoint)
            case wire.Submit(community, transactions):
                self._see_transactions(device, community, transactions)
            case wire.Excerpt(community, _, certificate):
                self._counts["excerpt sent"] += 1
                self._agree(device, community, certificate.checkpoint)
            case wire.Nack() | wire.Pages() | wire.EarlierEntries() | wire.Directions():
                self._counts[f"sent: {type(message).__name__}"] += 1
            case wire.Status(credential=credential) if credential:
                self._counts["credential shown"] += 1

    def _see_own_block(
        self, device: Device, message: wire.Blocks, block: Block, orderers: Orderers
    ) -> None:
        slot = (message.community, message.epoch, block.depth)
        if (device.id, slot) not in self._signed:
            if (device.id, encode(block)) not in self._stored and not self._has_ended(device, slot):
                raise Violation(f"{device} sent a block that was not on its disk")
            is_leader = orderers.leader(wave_of(block.depth)) == block.creator
            if round_in_wave(block.depth) == FIRST and not block.payload and not is_leader:
                self._counts["leader timed out"] += 1
            self._see_transactions(device, message.community, block.payload)
        self._sign_once(device, slot, block, "blocks of one round")

    def _has_ended(self, device: Device, slot: tuple[bytes, int, int]) -> bool:
        """A block is erased with its epoch, which can end in the step that made the block."""
        community, epoch, _ = slot
        replica = device.node.communities.replicas[community]
        row = KeyPrefix.ENTRY.key(community, replica.log.height)
        return replica.state.epoch > epoch and row in device.disk.rows

    def _see_transactions(self, device: Device, community: bytes, items: tuple[bytes, ...]) -> None:
        for transaction in map(read_transaction, items):
            if not isinstance(transaction, Act) or transaction.signed.author != device.id:
                continue
            body = transaction.signed.body
            slot = (community, transaction.signed.epoch, getattr(body, "settlement", None))
            if isinstance(body, Deal):
                self._sign_once(device, ("deal", *slot), body, "dealings")
            elif isinstance(body, Reveal) and slot not in self._fixed:
                raise Violation(f"{device} revealed a share before the dealings were certified")

    def _sign_once(self, device: Device, slot: object, signed: object, what: str) -> None:
        if self._signed.setdefault((device.id, slot), signed) != signed:
            raise Violation(f"{device} signed two {what}")

    def _agree(self, device: Device, community: bytes, checkpoint: Checkpoint) -> None:
        agreed = self._checkpoints.setdefault((community, checkpoint.height), checkpoint)
        if agreed != checkpoint:
            raise Violation(f"{device} holds another state at height {checkpoint.height}")

    def forget_uncertified(self, community: bytes) -> None:
        """A recovery drops the heights that the lost orderers had made final but not certified."""
        height = self.logs[community].height
        for slot in [
            slot for slot in self._checkpoints if slot[0] == community and slot[1] > height
        ]:
            del self._checkpoints[slot]
        self._abandoned.add((community, self.logs[community].state.epoch))

    def _check_privacy(self, device: Device, peer: bytes, message: wire.Message) -> None:
        if not isinstance(message, _PRIVATE):
            return
        self._counts["consensus frames"] += peer not in self.liars
        state = self.logs[message.community].state
        ensure(peer in self._insiders[state.id], state, f"{device} spoke to a stranger")

    def _check_first_release_is_spared(self, device: Device, message: wire.Message) -> None:
        """It would accuse the orderers of what it cannot run, or drop the link."""
        match message:
            case wire.Entries(community, entries) | wire.EarlierEntries(community, _, entries):
                height = entries[-1].certificate.checkpoint.height
            case wire.Excerpt(community, _, certificate):
                height = certificate.checkpoint.height
            case wire.Submit(_, transactions):
                if any(isinstance(read_transaction(data), Upgrade) for data in transactions):
                    raise Violation(f"{device} sent the first release an upgrade to judge")
                return
            case _:
                return
        if height >= self._upgraded_at.get(community, height + 1):
            raise Violation(f"{device} sent the first release a height of rules 2")

    def _extend(self, log: Log, entry: Entry) -> None:
        before = log.state
        try:
            log.extend(entry)
        except GrassrootsError as error:
            raise Violation(f"a stored entry fails the audit: {error}") from None
        state, states = log.state, self.states
        count, sigma = len(log.anchor.orderers.people), log.anchor.orderers.sigma
        self._counts["recovery"] += entry.recovery is not None
        signers = len(entry.certificate.signatures)
        ensure(signers * sigma.denominator > count * sigma.numerator, state, "no quorum signed")
        for data in entry.batch.transactions:
            transaction = read_transaction(data)
            is_replayed = isinstance(transaction, Act) and data in self.transactions
            ensure(not is_replayed, state, "one signed act took effect twice")
            self.transactions[data] = None
            kind = transaction.signed.body if isinstance(transaction, Act) else transaction
            if isinstance(kind, Deal) and kind.clock >= START:
                self._right_stamps[state.id, kind.settlement].append(kind.clock)
            self._counts[f"logged: {type(kind).__name__}"] += 1
        state_checks.check_invariants(state, entry.certificate.checkpoint)
        state_checks.check_assembly(state)
        state_checks.check_claims(state, states)
        state_checks.check_edges(before, state, states)
        state_checks.check_no_cycle(states)
        self._safeguards[state.id].check(before, state)
        self._check_time(before, state)
        self._check_draw(before, state)
        self._note_state(state)
        self._count_branches(before, state)

    def _check_time(self, before: State, state: State) -> None:
        wrong = len(self.wrong_clocks.intersection(before.orderers.people))
        if 2 * wrong >= before.orderers.quorum:
            self._timeless.add(state.id)
        if state.id not in self._timeless:
            self._counts["wrong clock outvoted"] += bool(wrong and state.time != before.time)
            now = self._network.time
            ensure(max(state.time, state.passed) <= now, state, "a fast clock moved the time")
            if (opened := before.settlement) and state.restarts.get(key(state.height)) is None:
                current = state.settlement
                time = current.time if current and current.number == opened.number else state.time
                right = self._right_stamps[state.id, opened.number]
                is_held_back = time is not None and not any(time >= clock for clock in right)
                ensure(not is_held_back, state, "a slow clock held the time back")

    def _check_draw(self, before: State, state: State) -> None:
        """The seed is the same whichever k orderers reveal, so the silent cannot change it."""
        opened = before.settlement
        draw = state.draws.get(key(opened.number)) if opened else None
        if opened is None or draw is None:
            return
        threshold = opened.orderers.quorum // 2 + 1
        ensure(len(set(draw.dealers)) >= threshold, state, "too few orderers dealt")
        positions = self._network.random.sample(range(len(draw.orderers)), threshold)
        shares = {}
        for position in positions:
            secret = self._network.devices[draw.orderers[position]].key.derive("grassroots/sharing")
            shares[position] = pvss.reveal(
                pvss.key_pair(secret)[0], opened.encrypted_sums[position], b""
            )
        seed = digest("seed", settlement.context(before, opened, None), pvss.recover(shares))
        ensure(seed == draw.seed, state, "other shares give another seed")
        self._counts["draw dealt again after a recovery"] += bool(draw.silent)
        self._counts["draw finished after a recovery"] += opened.orderers != before.orderers
        self._counts[f"draw among {len(draw.orderers)} orderers"] += 1

    def _note_state(self, state: State) -> None:
        if state.rules > 1:
            self._upgraded_at.setdefault(state.id, state.height)
        self._orderers[state.id, state.epoch] = state.orderers
        nominees = (nominee.person for nominee in state.nominees)
        self._insiders[state.id].update(state.people, state.orderers.people, nominees)
        if state.settlement and state.settlement.time is not None:
            self._fixed.add((state.id, state.settlement.epoch, state.settlement.number))

    def _count_branches(self, before: State, state: State) -> None:
        counts = self._counts
        counts["handover"] += state.orderers != before.orderers
        counts["provisional orderers"] += state.orderers != before.orderers and any(
            person not in state.people and person not in state.alumni
            for person in state.orderers.people
        )
        for child in state.branches if state.settlements != before.settlements else ():
            counts["edge between different rules"] += self.logs[child].state.rules != state.rules
        counts[f"draw by {state.safeguards.draw}"] += len(state.draws) > len(before.draws)
        counts["amended"] += state.constitution != before.constitution
        counts["marked away"] += max(0, len(state.away) - len(before.away))
        counts["growth held back"] += len(state.uncounted) > len(before.uncounted)
        counts["level rose"] += state.level > before.level
        counts["dissolved"] += state.is_dissolved and not before.is_dissolved
        for child, edge in state.edges.items():
            old = before.edges.get(child)
            if old is None or (old.number, old.status) != (edge.number, edge.status):
                counts[f"edge {edge.status}"] += 1
                is_new = old is None or old.number < edge.number
                counts["leave overtook its join"] += is_new and edge.status == "withdrawn"
