"""A history as one file, and its audit with no node, key or network.

    magic ‖ version ‖ header ‖ entry 1 ‖ … ‖ entry n

The header and each entry stand behind their length, in four big-endian bytes. All but the header's
height is covered by the community's id or by a certificate: any beginning of a history is one too.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from grassroots.protocol.base import limits
from grassroots.protocol.base.encoding import LATEST_RULES, Count, Record, encode, reader
from grassroots.protocol.base.errors import Malformed, TooNew
from grassroots.protocol.chain.log import Entry, Log
from grassroots.protocol.community.model.charter import Charter
from grassroots.protocol.community.model.state import State

MAGIC = b"grassroots history\n"
# The latest. An export has the version of the rules that its history ends on, so that an earlier
# release says "upgrade", and not that the orderers broke the rules.
FORMAT = LATEST_RULES


class Header(Record):
    charter: Charter
    height: Count


@dataclass(frozen=True)
class Audit:
    state: State
    transactions: int


read_entry = reader(Entry, "an entry")
_read_header = reader(Header, "the header")


def write_history(
    charter: Charter, height: int, entries: Iterable[bytes], rules: int = 1
) -> Iterator[bytes]:
    """HIS-1. The file, in pieces, from the encoded entries up to that height."""
    yield MAGIC + bytes([rules])
    yield _framed(encode(Header(charter, height)))
    yield from map(_framed, entries)


def audit(read: Callable[[int], bytes]) -> Audit:
    """HIS-2, HIS-3.

    Replay a history from `read`, which gives that many bytes, or fewer at the end.
    """
    if read(len(MAGIC)) != MAGIC:
        raise Malformed("this is not an exported Grassroots history")
    version = _exactly(read, 1)[0]
    if not 1 <= version <= FORMAT:
        raise TooNew("the history", version) if version else Malformed("the history has no format")
    header = _read_header(_record(read))
    if not header.height:
        raise Malformed("the history holds nothing that is certified")
    log = Log(header.charter)
    transactions = 0
    for _ in range(header.height):
        entry = read_entry(_record(read))
        log.extend(entry)
        transactions += len(entry.batch.transactions)
    if read(1):
        raise Malformed("the history goes on after its last entry")
    if version != log.state.rules:
        raise Malformed(f"the history has format {version}, but ends on rules {log.state.rules}")
    return Audit(log.state, transactions)


def _framed(record: bytes) -> bytes:
    return len(record).to_bytes(4) + record


def _record(read: Callable[[int], bytes]) -> bytes:
    length = int.from_bytes(_exactly(read, 4))
    if length > limits.FRAME_BYTES:
        raise Malformed(f"a record claims {length} bytes, over the limit of {limits.FRAME_BYTES}")
    return _exactly(read, length)


def _exactly(read: Callable[[int], bytes], length: int) -> bytes:
    data = read(length)
    if len(data) != length:
        raise Malformed("the history is cut off")
    return data
