"""Blocks in, batches out. There are four orderers, so q is 3, and wave 2's leader is at 2."""

from collections.abc import Iterable, Sequence

from grassroots.devnet.conformance.making.book import Book
from grassroots.devnet.conformance.making.cast import COMMUNITY, ELSEWHERE, PEOPLE, orderers_of
from grassroots.devnet.conformance.making.reference import pack, statement

_EPOCH = 3


class _Lace:
    """A block is known by its index."""

    def __init__(self) -> None:
        self.blocks: list[bytes] = []
        self._ids: list[bytes] = []

    def block(
        self,
        creator: int,
        depth: int,
        sees: Iterable[int] = (),
        payload: Sequence[bytes] = (),
        place: tuple[bytes, int] = (COMMUNITY, _EPOCH),
    ) -> int:
        body = [creator, depth, [self._ids[each] for each in sees], payload]
        self._ids.append(statement("block", *place, body))
        self.blocks.append(pack([*body, PEOPLE[creator].sign(self._ids[-1])]))
        return len(self.blocks) - 1

    def round(self, depth: int, sees: Sequence[int], creators: int = 3) -> list[int]:
        return [self.block(creator, depth, sees) for creator in range(creators)]

    def finish_wave(self, wave: int, first: Sequence[int]) -> list[int]:
        return self.round(3 * wave, self.round(3 * wave - 1, first))

    def given(self) -> dict[str, object]:
        orderers = orderers_of(PEOPLE[:4])
        return {
            "community": COMMUNITY,
            "epoch": _EPOCH,
            "orderers": orderers,
            "blocks": self.blocks,
        }


def write(book: Book) -> None:
    _quiet_waves(book)
    _contested_waves(book)
    _bad_blocks(book)


def _add(
    book: Book,
    name: str,
    cites: str,
    blocklace: _Lace,
    *batches: tuple[int, int, list[bytes]],
    ignored: Sequence[int] = (),
) -> None:
    expected = {"ignored": ignored, "batches": [pack(batch) for batch in batches]}
    book.accept(name, cites, "order", blocklace.given(), expected)


def _quiet_waves(book: Book) -> None:
    blocklace, first = _Lace(), (1, 0, [b"a"])
    second = blocklace.round(2, [blocklace.block(0, 1, [], [b"a"])])
    third = blocklace.round(3, second, creators=2)
    _add(book, "a third round one short", "CON-6", blocklace)
    third.append(blocklace.block(2, 3, second))
    _add(book, "one proposer and a quorum", "CON-1 CON-4 CON-6 CON-9 ENC-13", blocklace, first)
    blocklace.finish_wave(2, [blocklace.block(3, 4, third, [b"b"])])
    _add(
        book,
        "anyone proposes after a quiescent wave",
        "CON-6 CON-7",
        blocklace,
        first,
        (2, 0, [b"b"]),
    )

    blocklace = _Lace()
    head = [blocklace.block(0, 1, [], [b"a"])]
    third = blocklace.round(3, [blocklace.block(3, 2, head, [b"late"]), *blocklace.round(2, head)])
    blocklace.finish_wave(2, [blocklace.block(0, 4, third, [b"b"])])
    name = "a final wave that is not quiescent advances the next, but only its leader is endorsed"
    _add(book, name, "CON-4 CON-6 CON-7", blocklace, first)

    blocklace = _Lace()
    blocklace.finish_wave(1, [blocklace.block(0, 1)])
    _add(book, "no items make one empty batch", "CON-9", blocklace, (1, 0, []))


def _contested_waves(book: Book) -> None:
    def contest(*proposals: tuple[int, list[bytes]]) -> tuple[_Lace, list[int]]:
        blocklace = _Lace()
        first = [blocklace.block(creator, 1, [], payload) for creator, payload in proposals]
        return blocklace, blocklace.finish_wave(1, first)

    blocklace, third = contest((3, [b"c", b"a"]), (0, [b"a"]), (1, [b"b"]))
    _add(book, "rival proposers make nothing final", "CON-6", blocklace)
    blocklace.finish_wave(2, [blocklace.block(2, 4, third, [b"d"])])
    ordered = (2, 0, [b"a", b"b", b"c", b"a", b"d"])
    _add(book, "the leader orders by depth and creator", "CON-1 CON-8 CON-9", blocklace, ordered)

    blocklace, third = contest((0, [b"a"]), (1, [b"b"]))
    early = blocklace.block(1, 5, [blocklace.block(0, 4, third)])
    _add(book, "a first round without its leader", "CON-3 CON-4", blocklace, ignored=[early])

    blocklace, third = contest((0, [b"a"]), (3, [b"this"]), (3, [b"that"]))
    blocklace.finish_wave(2, [blocklace.block(2, 4, third)])
    _add(
        book, "an equivocation brings nothing", "CON-5 CON-9", blocklace, (1, 0, [b"a"]), (2, 0, [])
    )

    blocklace, third = contest((0, [b""] * 4096), (1, [b"b"]))
    blocklace.finish_wave(2, [blocklace.block(2, 4, third)])
    _add(
        book, "a wave in two parts", "CON-9 ENC-15", blocklace, (2, 0, [b""] * 4096), (2, 1, [b"b"])
    )

    blocklace = _Lace()
    head, rival = blocklace.block(0, 1, [], [b"a"]), blocklace.block(3, 1, [], [b"b"])
    second = [*blocklace.round(2, [head]), blocklace.block(3, 2, [head, rival])]
    third = [
        blocklace.block(0, 3, second[:3]),
        *(blocklace.block(each, 3, second[1:]) for each in (1, 2)),
    ]
    blocklace.finish_wave(2, [blocklace.block(2, 4, third)])
    batches = (1, 0, [b"a"]), (2, 0, [b"b"])
    _add(book, "a block that is ratified but not final heads a batch", "CON-8", blocklace, *batches)

    blocklace, _ = contest((0, [b"a"]))
    third = blocklace.finish_wave(
        1, [blocklace.block(1, 1, [], [b"b"]), blocklace.block(2, 1, [], [b"c"])]
    )
    blocklace.finish_wave(2, [blocklace.block(2, 4, third)])
    name = "a quorum that equivocates"
    book.refuse(name, "CON-8", "order", blocklace.given(), "disagree", refusal="forked")


def _bad_blocks(book: Book) -> None:
    for name, creator, depth, place, cites in (
        ("of another epoch", 2, 3, (COMMUNITY, _EPOCH - 1), "CON-2 ENC-13"),
        ("of another community", 2, 3, (ELSEWHERE, _EPOCH), "CON-2 ENC-13"),
        ("of someone who is no orderer", 4, 3, (COMMUNITY, _EPOCH), "CON-2"),
        ("that skips a depth", 2, 4, (COMMUNITY, _EPOCH), "CON-3"),
    ):
        blocklace = _Lace()
        second = blocklace.round(2, [blocklace.block(0, 1, [], [b"a"])])
        blocklace.round(3, second, creators=2)
        bad = blocklace.block(creator, depth, second, place=place)
        _add(book, f"a block {name}", cites, blocklace, ignored=[bad])

    blocklace = _Lace()
    third = blocklace.round(3, blocklace.round(2, [blocklace.block(0, 1, [], [b"a"])], creators=2))
    _add(book, "a second round one short", "CON-3 CON-4", blocklace, ignored=third)
