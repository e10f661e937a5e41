"""Lines of handovers that are too long for one proof."""

import pytest
from msgspec.structs import replace

from grassroots.protocol.base import limits
from grassroots.protocol.base.durations import DAY, MINUTE
from grassroots.protocol.base.encoding import encoded_size
from grassroots.protocol.base.errors import Refused
from grassroots.protocol.community.federation import lineage
from grassroots.protocol.community.model.proofs import Pin
from grassroots.protocol.engine import commands
from grassroots.protocol.runtime.sizes import Sizes

TERM = 30 * DAY
SEGMENT = 900


@pytest.fixture
def old(v, monkeypatch):
    """Makes a community whose whole lineage is over the limit of one proof."""
    monkeypatch.setattr(limits, "CONSENT_BYTES", 3500)
    v.sizes = Sizes(segment_bytes=SEGMENT, replay_heights=2)

    def make(names, name):
        people = v.people(names)
        community = v.community(people, name, size=1, term=TERM)
        while encoded_size(v.replica(people[0], community).log.proof()) < 2 * limits.CONSENT_BYTES:
            v.sleep(TERM)
            v.run(MINUTE)
        return people, community

    return make


def test_a_person_joins_and_takes_a_snapshot(v, old):
    people, community = old("Ada Ben", "Old")
    (new,) = v.people("New")
    v.admit(people[0], community, new)
    v.agreed([*people, new], community)
    assert v.replica(new, community).archive.is_borrowed


def test_old_communities_join_each_other_and_a_grandparent_checks_it_all(v, old):
    (below, child), (above, parent) = old("Ada Ben", "Child"), old("Cy Di", "Parent")
    v.join_as(below[0], child, above[0], parent)
    top = v.federate(above[0], parent, size=1)
    v.settle()
    assert set(v.state(below[0], top).people) == {each.id for each in below + above}
    assert len(v.state(above[0], top).segments.under(child)) > 2
    assert not len(v.state(below[0], child).segments_above)
    v.do(below[0], commands.leave_as, child, parent)
    v.approve_until(lambda: len(v.state(above[0], top).people) == 2)


def test_a_proof_needs_its_segments_and_a_pin_in_any_of_them_counts(v, old):
    people, community = old("Ada Ben", "Old")
    log, held = v.replica(people[0], community).log, {}
    while log.is_segment(proof := log.next_proof(None, held, SEGMENT)):
        held[lineage.follow(proof, segments=held).id] = proof
    early = log.lineage[1].checkpoint
    pin = Pin(early.height, early.log_hash, early.orderers)
    assert len(held) > 2 and lineage.follow(proof, pin=pin, segments=held) == log.anchor
    with pytest.raises(Refused, match="does not follow from the invitation"):
        lineage.follow(proof, pin=replace(pin, orderers=bytes(32)), segments=held)
    with pytest.raises(Refused, match="does not follow from the invitation"):
        first = lineage.first_anchor(log.charter)
        lineage.follow(proof, first, replace(pin, orderers=bytes(32)), segments=held)
    with pytest.raises(Refused, match="has not come yet"):
        lineage.follow(proof)


def test_a_lineage_cannot_leave_a_generation_out(v, old):
    """The same two people take turns, so each later certificate is by someone who signed before."""
    people, community = old("Ada Ben", "Old")
    proof = v.replica(people[0], community).log.proof()
    with pytest.raises(Refused, match="gap"):
        lineage.follow(replace(proof, lineage=proof.lineage[2:]))
