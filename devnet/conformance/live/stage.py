"""All that the tests share: the links to the peer, what it has said, and ways to wait for it."""

import os
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import trio

from grassroots.crypto.keys import SigningKey
from grassroots.devnet.conformance.live import answers
from grassroots.devnet.conformance.live.community import Community
from grassroots.devnet.conformance.live.line import Line, Opening, hello, propose_link
from grassroots.devnet.conformance.live.verdicts import Failed, Role, expect
from grassroots.node.network.addresses import Address
from grassroots.node.network.transport import tcp as tcp
from grassroots.protocol.base.errors import Malformed
from grassroots.protocol.community.model.acts import Body, Signed
from grassroots.protocol.community.model.transactions import Act, read_transaction
from grassroots.protocol.replica.join_handler import news_for
from grassroots.protocol.replica.sync.server import Request
from grassroots.protocol.runtime.context import Context
from grassroots.protocol.wire import About, Answer, Blocks, Call, Message, Status, Submit

T = TypeVar("T")
M = TypeVar("M")

# After a control has been answered, for a wrong answer that is just behind it. Too short a time
# could miss a fault, but never fail a sound peer.
GRACE = 0.15
# To connect, each after that many seconds: a peer may limit how often one host does (LIM-3).
ATTEMPTS = range(3)


@dataclass(frozen=True)
class Target:
    # Both None for a peer that starts from its invitation, and so is met only when it calls.
    address: Address | None
    key: bytes | None
    role: Role
    patience: float  # seconds, for anything that the peer owes
    # Hands the peer's owner the link. None if there is no way to.
    invite: Callable[[str], Awaitable[None]] | None
    invitation_patience: float


class Stage:
    def __init__(self, target: Target, nursery: trio.Nursery) -> None:
        self.target = target
        self.peer = target.key or b""
        self.address = target.address
        self.nursery = nursery
        self.heard: list[Message] = []  # by any of our members
        self.member_lines: dict[bytes, Line] = {}
        self.eavesdropper: Line | None = None
        # The history that our members own to. None until the peer has been let in.
        self.published: Community | None = None
        # While it is a list, requests go there unanswered.
        self.held: list[tuple[Line, Request]] | None = None
        self._pages: dict[bytes, bytes] = {}
        self._visitors: list[Line] = []
        self._offence: str | None = None
        self._news = trio.Event()

    @cached_property
    def community(self) -> Community:
        return Community()

    @property
    def height(self) -> int:
        """The highest that the peer has claimed."""
        return max((status.height for status in self.all_of(Status)), default=0)

    @property
    def asker(self) -> Line:
        """The founder's, who always orders, and so is known even to a light follower."""
        return self.line_of(self.community.founder)

    def line_of(self, member: Context) -> Line:
        return self.member_lines[member.me]

    def all_of(self, kind: type[M], since: int = 0) -> list[M]:
        return [message for message in self.heard[since:] if isinstance(message, kind)]

    def acts(self, *kinds: type[Body]) -> list[Signed[Body]]:
        """Those of its own that the peer has let out, in any way."""
        sent = [data for submit in self.all_of(Submit) for data in submit.transactions]
        sent += (d for each in self.all_of(Blocks) for block in each.blocks for d in block.payload)
        own = (act for data in dict.fromkeys(sent) if (act := act_in(data)))
        return [act for act in own if act.author == self.peer and isinstance(act.body, kinds)]

    async def until(
        self, condition: Callable[[], T | None], failure: str, patience: float | None = None
    ) -> T:
        patience = patience or self.target.patience
        with trio.move_on_after(patience):
            while not (value := self._look(condition)):
                await self._news.wait()
            return value
        # It may be the tester that was starved of time.
        await trio.sleep(GRACE)
        if value := self._look(condition):
            return value
        raise Failed(f"{failure} within {patience:g} s")

    async def flush(self, *lines: Line) -> None:
        """Give the peer its chance to say what it should not."""
        with trio.move_on_after(self.target.patience) as wait:
            for line in lines:
                await line.ping()
            await trio.sleep(GRACE)
            for line in lines:
                await line.ping()
        expect(not wait.cancelled_caught, "it did not answer a yamux ping (NET-6)")

    async def ask(self, line: Line, request: Message, kind: type[M]) -> M:
        since = len(line.heard)
        line.send(request)
        failure = f"it did not answer {type(request).__name__} with {kind.__name__}"
        return (await self.until(lambda: line.all_of(kind, since), failure))[0]

    async def connect(self, attempt: int) -> tcp.Wire:
        assert self.address is not None
        await trio.sleep(attempt)
        try:
            return await tcp.connect(self.address)
        except (tcp.Broken, OSError, trio.TooSlowError):
            raise Failed(f"nothing answers at {self.address}") from None

    async def visit(
        self, key: SigningKey | None = None, opening: Opening = propose_link, *, greets: bool = True
    ) -> Line:
        """A link that lasts for one test, by default under a new key."""
        line = await self.dial(key or SigningKey(os.urandom(32)), opening)
        self._visitors.append(line)
        line.send(*[hello()] * greets)
        return line

    async def dial(self, key: SigningKey, opening: Opening = propose_link) -> Line:
        for attempt in ATTEMPTS:
            line = Line(key, self._hear)
            self.nursery.start_soon(line.carry, await self.connect(attempt), self.peer, opening)
            await self.until(line.is_settled, "it did not finish the handshake")
            if line.peer:
                break
        expect(line.is_up, f"there is no link: {line.ending}")
        return line

    async def listen_as(self, member: Context) -> str:
        """On loopback. Once the peer is known, nobody else gets past the handshake."""
        listener, address = await tcp.listen("/ip4/127.0.0.1/tcp/0")

        async def accept() -> None:
            def hear(line: Line, message: Message | None) -> None:
                if message is None and line.is_up:
                    self.peer = self.peer or line.peer
                    self.enlist(line)
                self._hear(line, message)

            async with listener:
                while True:
                    wire = tcp.Wire(await listener.accept(), is_initiator=False)
                    self.nursery.start_soon(Line(member.key, hear).carry, wire, self.peer or None)

        self.nursery.start_soon(accept)
        return str(address)

    def enlist(self, line: Line) -> None:
        self.member_lines[line.key.public] = line
        line.send(hello(), *([answers.status(self.published)] if self.published else []))

    async def link_members(self) -> None:
        """Also again, since a peer may drop a link that costs too much."""
        for member in self.community.members:
            if member.me not in self.member_lines or not self.line_of(member).is_up:
                self.enlist(await self.dial(member.key))

    def publish(self) -> None:
        self.published = self.community.fork()
        for line in self.member_lines.values():
            line.send(answers.status(self.published))

    def answer_call(self, line: Line) -> None:
        assert self.published is not None
        log = self.published.log
        line.send(Answer(log.id, self.peer, news_for(log, self.peer, log.proof())))

    def release(self) -> None:
        held, self.held = self.held or [], None
        for line, request in held:
            self._serve(line, request)

    async def catch_up(self) -> None:
        self.publish()
        height = self.community.log.height
        await self.until(lambda: self.height >= height, f"its Status did not reach height {height}")
        expect(self.height == height, f"it claims height {self.height}, of {height} certified")

    def end_test(self) -> None:
        for line in self._visitors:
            line.close()
        self._visitors, self._offence = [], None

    def check_conduct(self) -> None:
        if self._offence is not None:
            raise Failed(self._offence)

    def _look(self, condition: Callable[[], T | None]) -> T | None:
        self.check_conduct()
        return condition()

    def _hear(self, line: Line, message: Message | None) -> None:
        self._offence = self._offence or line.offence
        is_ours = self.member_lines.get(line.key.public) is line
        if is_ours and isinstance(message, About) and message.community == self.community.id:
            self.heard.append(message)
            self._serve(line, message)
        self._news.set()
        self._news = trio.Event()

    def _serve(self, line: Line, message: Message) -> None:
        if self.published is None:
            return
        if isinstance(message, Call):
            self.answer_call(line)
        elif isinstance(message, Status) and len(line.all_of(Status)) == 1:
            line.send(answers.status(self.published))
        elif isinstance(message, Request) and self.held is not None:
            self.held.append((line, message))
        elif isinstance(message, Request) and (
            answer := answers.answer(self.published, self.peer, message, self._pages)
        ):
            line.send(answer)


@dataclass(frozen=True)
class Check:
    name: str
    requirements: str  # their numbers, with spaces between
    run: Callable[[Stage], Awaitable[None]]
    role: Role = "light"  # the least that must pass it
    # If it fails, the peer is no longer where the later tests need it.
    is_vital: bool = True


def act_in(data: bytes) -> Signed[Body] | None:
    try:
        transaction = read_transaction(data)
    except Malformed:
        return None
    return transaction.signed if isinstance(transaction, Act) else None


def expect_silence(line: Line, whom: str) -> None:
    told = sorted({type(message).__name__ for message in line.all_of(About)})
    expect(not told, f"it sent {' and '.join(told)} to {whom}")
