"""The library's yamux, held to its window and to our limits.

Its loop still parses frames and keeps the streams, but it reads through `_Gate`, which checks each
header before the body is read, and it writes into a buffer that one task sends. So the loop never
waits on the socket, and a cancelled write cannot leave half a Noise message. Its timers, which ping
every 30 s, are never started. Plain data on an open stream passes the loop by: the library takes a
lock three times for each frame, and each time costs a turn of trio's scheduler.
"""

import struct
from collections.abc import Callable
from typing import NoReturn, cast

import trio
from libp2p.abc import ISecureConn
from libp2p.io.abc import ReadWriter
from libp2p.security.noise.io import MAX_PLAINTEXT_LENGTH
from libp2p.stream_muxer.yamux import yamux
from libp2p.stream_muxer.yamux.yamux import HEADER_SIZE, Yamux, YamuxStream

from grassroots.node.network import limits
from grassroots.node.network.budgets import Bucket
from grassroots.node.network.limits import Allowance
from grassroots.node.network.transport.handshake import Session
from grassroots.node.network.transport.tcp import Broken, explain

# What fits in one Noise message.
CHUNK_BYTES = MAX_PLAINTEXT_LENGTH - HEADER_SIZE
_HEADER = struct.Struct(yamux.YAMUX_HEADER_FORMAT)


class Muxer(Yamux):
    def __init__(self, session: Session, allowance: Callable[[], Allowance]) -> None:
        self._connection = session.connection
        self._gate = _Gate(self._connection, allowance, self._admit, self._deliver)
        super().__init__(
            cast(ISecureConn, self._gate),
            self._connection.get_remote_peer(),
            self._connection.is_initiator,
        )
        self.is_relayed = session.is_relayed
        # Circuits, whose unread bytes are bounded by their own windows and by their number.
        self.own_windows: set[int] = set()
        self._opened = 0.0
        self._opened_at = trio.current_time()
        self._unsent = bytearray()
        # If that ends in a frame of data: where its header is, and its stream.
        self._last_data: tuple[int, int] | None = None
        self._has_unsent = trio.lowlevel.ParkingLot()

    async def run(self) -> NoReturn:
        """Carry the connection until it breaks."""
        try:
            async with trio.open_nursery() as nursery:
                nursery.start_soon(self._send)
                nursery.start_soon(self._heartbeat)
                await self.handle_incoming()
                raise Broken(self._gate.failure)
        finally:
            self._last_data = None
            # Reference cycles keep a dead muxer until the next collection; buffers need not wait.
            for buffer in (self._unsent, self._gate.buffer, *self.stream_buffers.values()):
                buffer.clear()

    async def answers(self) -> bool:
        """Is the peer there right now?"""
        asked = trio.current_time()
        self._ping()
        with trio.move_on_after(limits.PROBE):
            while self._gate.heard <= asked and not self.event_shutting_down.is_set():
                await self._gate.progress.park()
        return self._gate.heard > asked and not self.event_shutting_down.is_set()

    def abandon(self) -> None:
        self.event_shutting_down.set()
        self._gate.progress.unpark_all()
        # A circuit's reader may be a task of another connection.
        for arrival in self.stream_events.values():
            arrival.set()

    def excuse_stream(self) -> None:
        """A stream that the peer opened was a relay request, and those have limits of their own."""
        self._opened = max(0, self._opened - 1)

    async def write_some(self, stream: YamuxStream, data: bytes) -> int:
        """Wait for room and take it in one go, or many streams' writers would all see the same."""
        await trio.lowlevel.checkpoint()
        while self._can_send(stream):
            if stream.send_window > 0 and len(self._unsent) < CHUNK_BYTES:
                size = min(len(data), stream.send_window, CHUNK_BYTES)
                self._queue_data(stream, data[:size])
                return size
            await self._gate.progress.park()
        raise Broken("its stream is closed")

    def write_nowait(self, stream: YamuxStream, data: bytes) -> bool:
        """All of it, if there is room now; or else nothing."""
        has_room = len(data) <= min(stream.send_window, CHUNK_BYTES - len(self._unsent))
        if is_taken := has_room and self._can_send(stream):
            self._queue_data(stream, data)
        return is_taken

    async def read_some(self, stream: YamuxStream, most: int) -> bytes:
        number = stream.stream_id
        while self._can_receive(stream):
            if buffer := self.stream_buffers[number]:
                data = bytes(buffer[:most])
                del buffer[:most]
                return data
            arrival = self.stream_events[number] = trio.Event()
            await arrival.wait()
        # The library knows every way in which a stream can end.
        return await self.read_stream(number, most)

    async def end(self, stream: YamuxStream, flag: int) -> None:
        """Tell the peer by FIN or RST, and forget the stream. It works even when cancelled."""
        number = stream.stream_id
        if not (stream.closed or self.event_shutting_down.is_set()):
            self._queue(_HEADER.pack(0, yamux.TYPE_WINDOW_UPDATE, flag, number, 0))
        stream.closed = True
        # The library keeps an ended stream, and goes on filling it, while it holds unread data.
        with trio.CancelScope(shield=True):
            async with self.streams_lock:
                self.own_windows.discard(number)
                self.stream_buffers.pop(number, None)
                self._finalize_stream_locked(stream, fully_closed=True)

    def _can_send(self, stream: YamuxStream) -> bool:
        return not (stream.closed or stream.send_closed or self.event_shutting_down.is_set())

    def _can_receive(self, stream: YamuxStream) -> bool:
        has_ended = stream.closed or stream.recv_closed or self.event_shutting_down.is_set()
        return not has_ended and stream.stream_id in self.stream_buffers

    def _deliver(self, header: bytes, body: bytes) -> bool:
        """False if the frame is one for the library's loop."""
        _, kind, flags, number, _ = _HEADER.unpack(header)
        stream = self.streams.get(number)
        if kind != yamux.TYPE_DATA or flags or stream is None or not self._can_receive(stream):
            return False
        self.stream_buffers[number] += body
        stream.recv_window -= len(body)
        self.stream_events[number].set()
        return True

    def _count_stream(self) -> None:
        now = trio.current_time()
        forgiven = (now - self._opened_at) * limits.STREAMS.per_second
        self._opened, self._opened_at = max(0, self._opened - forgiven) + 1, now

    def _admit(self, header: bytes) -> int:
        """Check a frame's header, and give the length of its body."""
        version, kind, flags, stream_id, length = _HEADER.unpack(header)
        if version != 0 or kind > yamux.TYPE_GO_AWAY:
            raise Broken("it sent something that is not yamux")
        if len(self._unsent) > limits.UNSENT_BYTES:
            raise Broken("it asks for answers and does not read them")
        if kind in (yamux.TYPE_DATA, yamux.TYPE_WINDOW_UPDATE) and flags & yamux.FLAG_SYN:
            self._count_stream()
            if stream_id % 2 == self.next_stream_id % 2 or stream_id in self.streams:
                raise Broken("it opened a stream under a wrong number")
            if self._opened > limits.STREAMS.burst:
                raise Broken("it opened too many streams")
        if kind != yamux.TYPE_DATA:
            return 0
        if length > self._room(stream_id, is_new=bool(flags & yamux.FLAG_SYN)):
            raise Broken("it overran the receive window")
        return int(length)

    def _room(self, stream_id: int, *, is_new: bool) -> int:
        stream = self.streams.get(stream_id)
        window = limits.WINDOW_BYTES if stream is None else stream.recv_window
        # What was in flight on a stream that we have ended is thrown away.
        if stream_id in self.own_windows or (stream is None and not is_new):
            return window
        shared = self.stream_buffers.keys() - self.own_windows
        return min(window, limits.UNREAD_BYTES - sum(len(self.stream_buffers[n]) for n in shared))

    async def _cleanup_on_error(self) -> None:
        """Left to `run`, whose reason would otherwise be lost among the streams' errors."""

    async def _read_data_body(self, length: int) -> bytes:
        body, self._gate.body = self._gate.body, b""
        return body

    async def _write_frame(self, data: bytes) -> None:
        self._queue(data)

    def _queue(self, frame: bytes) -> None:
        self._unsent += frame
        self._last_data = None
        self._has_unsent.unpark_all()

    def _queue_data(self, stream: YamuxStream, data: bytes) -> None:
        stream.send_window -= len(data)
        number = stream.stream_id
        # Small writes in a row share one frame.
        if self._last_data and self._last_data[1] == number:
            at, _ = self._last_data
        else:
            at = len(self._unsent)
            self._queue(bytes(HEADER_SIZE))
        self._queue(data)
        length = len(self._unsent) - at - HEADER_SIZE
        _HEADER.pack_into(self._unsent, at, 0, yamux.TYPE_DATA, 0, number, length)
        self._last_data = (at, number)

    def _ping(self) -> None:
        self._queue(_HEADER.pack(0, yamux.TYPE_PING, yamux.FLAG_SYN, 0, 0))

    async def _send(self) -> NoReturn:
        while True:
            while not self._unsent:
                await self._has_unsent.park()
            data = bytes(self._unsent)
            self._unsent.clear()
            self._last_data = None
            self._gate.progress.unpark_all()
            await self._connection.write(data)

    async def _heartbeat(self) -> NoReturn:
        quiet = limits.DIALLER_PING if self.is_initiator else limits.LISTENER_PING
        while True:
            heard = self._gate.heard
            await trio.sleep_until(heard + quiet)
            if self._gate.heard == heard:
                self._ping()
                # Counted from the ping, since it may be we who were frozen.
                await trio.sleep(limits.SILENCE - quiet)
                if self._gate.heard == heard:
                    raise Broken("it has gone silent")


class _Gate:
    """The connection as the library's loop sees it: whole frames, checked and paced.

    The loop ends on any failure to read a header, but carries on after one in a body. So the body
    is read here too, and kept until the loop asks for it.
    """

    def __init__(
        self,
        connection: ISecureConn,
        allowance: Callable[[], Allowance],
        admit: Callable[[bytes], int],
        deliver: Callable[[bytes, bytes], bool],
    ) -> None:
        self.body = b""
        self.heard = trio.current_time()
        self.failure = "it said goodbye"
        # Woken whenever a window may have opened or the peer has been heard.
        self.progress = trio.lowlevel.ParkingLot()
        self._connection = connection
        self._allowance = allowance
        self._admit = admit
        self._deliver = deliver
        self.buffer = bytearray()
        self._packets = Bucket()
        self._traffic = Bucket()

    async def read(self, n: int) -> bytes:
        assert n == HEADER_SIZE
        try:
            while True:
                self.progress.unpark_all()
                await self._packets.spend(1, self._allowance().packets)
                header = await self._take(HEADER_SIZE)
                body = await self._take(self._admit(header))
                if not self._deliver(header, body):
                    self.body = body
                    return header
        except Exception as error:
            self.failure = explain(error)
            raise

    async def _take(self, n: int) -> bytes:
        while len(self.buffer) < n:
            message = await self._connection.read()
            self.heard = trio.current_time()
            self.buffer += message
            allowance = self._allowance()
            await self._packets.spend(1, allowance.packets)
            await self._traffic.spend(len(message), allowance.traffic)
        data = bytes(self.buffer[:n])
        del self.buffer[:n]
        return data


class Stream(ReadWriter):
    """A stream whose window stays fixed, and whose writer waits as long as its caller lets it.

    The library grows the window to 16 MiB, polls a closed one and gives up after 5 s.
    """

    def __init__(self, muxer: Muxer, stream: YamuxStream) -> None:
        self._muxer = muxer
        self._stream = stream
        self._owed = 0

    async def read(self, n: int | None = None) -> bytes:
        """At least one byte and at most n."""
        data = await self._muxer.read_some(self._stream, n or CHUNK_BYTES)
        self._owed += len(data)
        if self._owed >= limits.WINDOW_BYTES // 4:
            credit, self._owed = self._owed, 0
            self._stream.recv_window += credit
            await self._stream.send_window_update(credit)
        return data

    async def write(self, data: bytes) -> None:
        while data:
            data = data[await self._muxer.write_some(self._stream, data) :]

    def write_nowait(self, data: bytes) -> bool:
        return self._muxer.write_nowait(self._stream, data)

    def give_own_window(self) -> None:
        self._muxer.own_windows.add(self._stream.stream_id)

    async def finish(self) -> None:
        """The peer can still read what we wrote."""
        await self._muxer.end(self._stream, yamux.FLAG_FIN)

    async def reset(self) -> None:
        await self._muxer.end(self._stream, yamux.FLAG_RST)
