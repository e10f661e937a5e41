"""A baseline: puts a second in etcd, with its default settings, on loopback and the same disk.

Each member has one connection, with as many puts in flight as a daemon has votes waiting. The
client speaks gRPC, as etcd's own does. It writes the HTTP/2 frames itself, because a Python library
would take much of the processor time that etcd should have.
"""

import ctypes
import os
import shutil
import signal
import socket
import struct
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from http.client import HTTPConnection, HTTPException

import trio

from grassroots.devnet.local.cluster import DevnetFailed

_HOST = "127.0.0.1"
_START_WITHIN = 30
_KEYS = 256
_PR_SET_PDEATHSIG = 1

_PREFACE = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"
_FRAME = struct.Struct(">IBI")  # length and kind, flags, stream
_DATA, _HEADERS, _RESET, _SETTINGS, _PING, _WINDOW_UPDATE = 0, 1, 3, 4, 6, 8
_END_STREAM = _ACK = 1
_END_HEADERS = 4
_FIRST_WINDOW = 65_535
_REQUEST = (
    (b":method", b"POST"),
    (b":scheme", b"http"),
    (b":path", b"/etcdserverpb.KV/Put"),
    (b":authority", b"localhost"),
    (b"content-type", b"application/grpc"),
    (b"te", b"trailers"),
)


def puts_a_second(
    members: int, in_flight: int, value_bytes: int, warm_up: float, seconds: float
) -> float | None:
    """None if there is no etcd."""
    program = shutil.which("etcd")
    if program is None:
        return None
    with _cluster(program, members) as ports:
        clients = [_Client(port, in_flight, value_bytes) for port in ports]
        try:
            return trio.run(_load, clients, warm_up, seconds)
        except* (OSError, trio.BrokenResourceError) as errors:
            raise DevnetFailed("etcd broke off under the load") from errors


async def _load(clients: list["_Client"], warm_up: float, seconds: float) -> float:
    async with trio.open_nursery() as nursery:
        for client in clients:
            nursery.start_soon(client.run)
        await trio.sleep(warm_up)
        began, before = time.monotonic(), sum(client.done for client in clients)
        await trio.sleep(seconds)
        rate = (sum(client.done for client in clients) - before) / (time.monotonic() - began)
        nursery.cancel_scope.cancel()
    return rate


class _Client:
    def __init__(self, port: int, in_flight: int, value_bytes: int) -> None:
        self.done = 0
        self._port = port
        self._room = in_flight
        self._window = _FIRST_WINDOW
        self._puts = [_put(b"%d/%d" % (port, n), os.urandom(value_bytes)) for n in range(_KEYS)]
        self._stream = -1
        self._out = bytearray(_PREFACE + _frame(_SETTINGS, 0, 0, b""))
        self._out += _frame(_WINDOW_UPDATE, 0, 0, (1 << 30).to_bytes(4))

    async def run(self) -> None:
        async with await trio.open_tcp_stream(_HOST, self._port) as connection:
            buffer = bytearray()
            while True:
                self._top_up()
                out, self._out = bytes(self._out), bytearray()
                await connection.send_all(out)
                if not (received := await connection.receive_some()):
                    raise trio.BrokenResourceError
                buffer += received
                self._take_frames(buffer)

    def _top_up(self) -> None:
        while self._room and len(put := self._puts[self._stream // 2 % _KEYS]) <= self._window:
            self._stream += 2
            self._room -= 1
            self._window -= len(put)
            self._out += _frame(_HEADERS, _END_HEADERS, self._stream, _headers(self._stream == 1))
            self._out += _frame(_DATA, _END_STREAM, self._stream, put)

    def _take_frames(self, buffer: bytearray) -> None:
        while len(buffer) >= _FRAME.size:
            head, flags, stream = _FRAME.unpack_from(buffer)
            kind, end = head & 0xFF, _FRAME.size + (head >> 8)
            if len(buffer) < end:
                return
            body = bytes(buffer[_FRAME.size : end])
            del buffer[:end]
            if kind == _DATA:  # a put that fails is answered with headers alone
                self.done += 1
            elif kind == _RESET or (kind == _HEADERS and flags & _END_STREAM):
                self._room += 1
            elif kind == _WINDOW_UPDATE and not stream:
                self._window += int.from_bytes(body)
            elif kind in (_SETTINGS, _PING) and not flags & _ACK:
                self._out += _frame(kind, _ACK, 0, body if kind == _PING else b"")


def _frame(kind: int, flags: int, stream: int, body: bytes) -> bytes:
    return _FRAME.pack(len(body) << 8 | kind, flags, stream) + body


def _headers(is_first: bool) -> bytes:
    """In HPACK. The first request enters them in the table, whose newest entry is number 62."""
    if is_first:
        return b"".join(b"\x40%c%b%c%b" % (len(n), n, len(v), v) for n, v in _REQUEST)
    return bytes(0x80 | number for number in range(61 + len(_REQUEST), 61, -1))


def _put(key: bytes, value: bytes) -> bytes:
    """A PutRequest in protobuf, in gRPC's envelope."""
    assert len(key) < 1 << 7 <= len(value) < 1 << 14, "lengths of one byte, and of two"
    length = bytes([len(value) & 0x7F | 0x80, len(value) >> 7])
    message = b"\x0a%c%b\x12%b%b" % (len(key), key, length, value)
    return b"\0" + len(message).to_bytes(4) + message


@contextmanager
def _cluster(program: str, members: int) -> Iterator[list[int]]:
    """Gives the clients' ports."""
    ports = _free_ports(2 * members)
    urls = [f"http://{_HOST}:{port}" for port in ports]
    peers = ",".join(f"m{n}={urls[members + n]}" for n in range(members))
    # Its variables could name another cluster.
    environment = {k: v for k, v in os.environ.items() if not k.startswith("ETCD_")}
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="grassroots-etcd-"))
        for n in range(members):
            command = [program, f"--name=m{n}", f"--data-dir={folder}/m{n}"]
            command += [f"--listen-client-urls={urls[n]}", f"--advertise-client-urls={urls[n]}"]
            command += [f"--listen-peer-urls={urls[members + n]}", f"--initial-cluster={peers}"]
            command += [f"--initial-advertise-peer-urls={urls[members + n]}"]
            member = subprocess.Popen(
                command,
                env=environment,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                preexec_fn=_end_with_parent,
            )
            stack.enter_context(member)
            stack.callback(member.kill)
        deadline = time.monotonic() + _START_WITHIN
        while not all(map(_is_healthy, ports[:members])):
            if time.monotonic() > deadline:
                raise DevnetFailed(f"etcd did not start in {_START_WITHIN} s")
            time.sleep(0.1)
        yield ports[:members]


def _end_with_parent() -> None:
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def _free_ports(count: int) -> list[int]:
    with ExitStack() as stack:
        held = [stack.enter_context(socket.create_server((_HOST, 0))) for _ in range(count)]
        return [each.getsockname()[1] for each in held]


def _is_healthy(port: int) -> bool:
    with ExitStack() as stack, suppress(OSError, HTTPException):
        connection = HTTPConnection(_HOST, port, timeout=2)
        stack.callback(connection.close)
        connection.request("GET", "/health")
        return connection.getresponse().status == 200
    return False
