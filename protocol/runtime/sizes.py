"""Where one node changes its ways. Peers need not agree, so a simulator can make these small."""

from dataclasses import dataclass

from grassroots.protocol.base.limits import KIB


@dataclass(frozen=True, slots=True)
class Sizes:
    # People. Above the first, followers no longer link to every orderer; above the second, they
    # no longer hold the whole state.
    crowd: int = 64
    light: int = 10_000
    # In a crowd: how many neighbours a follower hears from, and how many a node passes news to.
    feeds: int = 2
    fed: int = 8
    # A newcomer to a longer log than this takes a snapshot.
    replay_bytes: int = 512 * KIB
    replay_heights: int = 512
    # The state is written this often, so a start replays no more.
    unsaved_bytes: int = 64 * KIB
    unsaved_heights: int = 32
    # A longer line of handovers is sent in segments of this.
    segment_bytes: int = 256 * KIB
    # From here on, a batch runs apart from the node's steps.
    heavy_bytes: int = 256 * KIB
    heavy_orderers: int = 16
    heavy_changes: int = 256
