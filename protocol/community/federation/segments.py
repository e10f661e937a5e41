"""A line of handovers that is too long for one proof comes ahead of it, in segments.

A segment is a proof that ends at an old certificate. Once it is in the state, the next segment, and
at last the proof itself, can start from there. Past orderers can forge a segment as they can a
whole line, so several may stand side by side.
"""

from collections.abc import Iterator

from grassroots.protocol.base import limits
from grassroots.protocol.base.encoding import encoded_size
from grassroots.protocol.base.errors import require
from grassroots.protocol.community.federation import lineage
from grassroots.protocol.community.model.proofs import Proof
from grassroots.protocol.community.model.state import State
from grassroots.protocol.community.model.tables import Table


def keep(segments: Table[Proof], proof: Proof) -> bool:
    """CERT-9. In the table of its community. False if it is there already."""
    require(encoded_size(proof) <= limits.CONSENT_BYTES, "the segment of handovers is too long")
    end = lineage.follow(proof, segments=segments)
    require(end.generation > (proof.start.generation if proof.start else 0), "it leads nowhere")
    is_new = end.id not in segments
    if is_new:
        segments[end.id] = proof
    return is_new


def take_of_parent(state: State, proof: Proof) -> None:
    """RUN-35."""
    require(proof.community in state.parents, "we have made no offer to that community")
    held = state.segments_above.under(proof.community)
    require(len(held) < limits.SEGMENTS, "its line of handovers is too long")
    require(keep(held, proof), "that segment is in the log already")


def behind(state: State, proof: Proof) -> Iterator[tuple[bytes, Proof]]:
    """Those on which a child's proof rests, oldest first, each with the id of where it ends."""
    held = state.segments.under(proof.community)
    return reversed(list(lineage.segments_behind(proof, held)))
