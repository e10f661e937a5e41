"""Long lists of names, sorted and compared a batch at a time, so that the work stays in cache."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, compress, groupby, islice
from operator import eq

# This many names fit in a core's own cache.
BATCH = 4096
# Cutting a run costs more than it saves unless its pieces are at least this long.
_SHORTEST_PIECE = 16
# One name in this many is looked at, to choose where to cut.
_SAMPLED = 256


def batches(names: Iterable[str]) -> Iterator[list[str]]:
    unread = iter(names)
    while batch := list(islice(unread, BATCH)):
        yield batch


def merge(runs: Iterable[Sequence[str]]) -> list[str]:
    """The names in these sorted runs: sorted, and each once."""
    merged: list[str] = []
    for band in _bands([run for run in runs if run]):
        band.sort()
        merged += (name for name, _ in groupby(band)) if any(repeated(band)) else band
    return merged


def repeated(ordered: Sequence[str]) -> Iterator[str]:
    """Each entry that is the same as the next."""
    return compress(ordered, map(eq, ordered, islice(ordered, 1, None)))


def _bands(runs: list[Sequence[str]]) -> Iterator[list[str]]:
    """All the names, in groups of about a batch that follow one another in sorted order."""
    length = max(BATCH, len(runs) * _SHORTEST_PIECE)
    sample = sorted(chain.from_iterable(run[_SAMPLED::_SAMPLED] for run in runs))
    starts = [0] * len(runs)
    for bound in sample[length // _SAMPLED :: length // _SAMPLED]:
        band: list[str] = []
        for index, run in enumerate(runs):
            start = starts[index]
            starts[index] = bisect_left(run, bound, start)
            band += run[start : starts[index]]
        yield band
    yield list(chain.from_iterable(run[start:] for run, start in zip(runs, starts, strict=True)))
