"""Fixed people, and what they sign. Their secrets follow from their names."""

from collections.abc import Iterable, Sequence

from grassroots.crypto import pvss
from grassroots.crypto.keys import SigningKey
from grassroots.devnet.conformance.making.reference import digest
from grassroots.protocol.base.thresholds import Threshold
from grassroots.protocol.community.model import acts, tickets
from grassroots.protocol.community.model.charter import Charter, Constitution, Profile
from grassroots.protocol.community.model.edges import Claim, Hop
from grassroots.protocol.consensus.certificates import Certificate, Checkpoint
from grassroots.protocol.consensus.orderers import Orderers

START = 1_700_000_000_000


def some_id(name: str) -> bytes:
    return digest("vectors", name.encode())


class Person(SigningKey):
    def __init__(self, name: str) -> None:
        super().__init__(some_id(name))
        self.sharing_secret, sharing_key = pvss.key_pair(self.derive("grassroots/sharing"))
        self.profile = Profile(name, sharing_key)

    def ticket(self, community: bytes, child: bytes) -> tickets.Ticket:
        """On this person's one invitation."""
        invitation = self.invitation
        issued = tickets.issue(self, community, invitation.public)
        used = tickets.use(invitation, community, child)
        return tickets.Ticket(self.public, invitation.public, issued, used)

    @property
    def invitation(self) -> SigningKey:
        return SigningKey(some_id(f"invitation of {self.profile.name}"))

    def claim(self, community: bytes, *path: Hop) -> Claim:
        return Claim(acts.sign(self, community, acts.Petition(1, self.profile, None)), path)


# In key order, so that an index is also a position among orderers.
PEOPLE = sorted((Person(f"P{index}") for index in range(72)), key=lambda each: each.public)
BY_ID = {person.public: person for person in PEOPLE}
COMMUNITY, ELSEWHERE = some_id("community"), some_id("elsewhere")


def orderers_of(people: Iterable[Person]) -> Orderers:
    return Orderers(tuple(sorted(person.public for person in people)), Threshold(2, 3), 500)


def charter_of(people: Sequence[Person], constitution: Constitution) -> Charter:
    assembly = tuple((person.public, person.profile) for person in people)
    return Charter(1, constitution, people[0].public, some_id("nonce"), 1, assembly)


def certify(
    community: bytes,
    checkpoint: Checkpoint,
    orderers: Orderers,
    positions: Iterable[int] | None = None,
) -> Certificate:
    message = checkpoint.statement(community)
    signers = range(orderers.quorum) if positions is None else positions
    signatures = ((each, BY_ID[orderers.people[each]].sign(message)) for each in signers)
    return Certificate(checkpoint, tuple(signatures))
