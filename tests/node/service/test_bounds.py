"""No view reads a whole roster, or all past motions."""

import pytest

from grassroots.crypto.hashing import digest
from grassroots.crypto.merkle import MerkleMap
from grassroots.node.daemon import health_monitor
from grassroots.node.service import bounds
from grassroots.node.service.names import Unresolved
from grassroots.node.service.queries import community as community_module
from grassroots.protocol.base.errors import Malformed, Refused
from grassroots.protocol.community.model.charter import Profile
from tests.node.service.town import Town

CROWD = 3000


@pytest.fixture(scope="module")
def swollen():
    """Rows are put straight into the state of a node that takes no further step."""
    town = Town(1)
    ada, ben = town.people("Ada Ben")
    club = town.community([ada, ben], "Club", 2)
    town.service(ada).resolve("Club", "Mend the gate")
    town.settle()
    town.approve_until(lambda: not town.service(ada).motions())
    state, people = town.state(ada, club), [digest("p", b"%d" % n) for n in range(CROWD)]
    past = next(each for each in state.motions.values() if hasattr(each.proposal, "title"))
    for number, person in enumerate(people):
        state.people[person], state.direct_members[person] = (person,), state.direct_members[ben.id]
        state.profiles[person] = Profile(f"Member {number}", state.profiles[ben.id].sharing_key)
        state.accounts[person], state.motions[person] = state.accounts[ben.id], past
        state.away[person], state.edges[person] = True, state.edges[ben.id]
    state.population += CROWD
    return town.service(ada), ada, sorted(people)


@pytest.fixture(autouse=True)
def low_bounds(monkeypatch):
    for name in ("NAMESAKES", "NAMES_SEARCHED", "MOTIONS_READ", "LISTED"):
        monkeypatch.setattr(bounds, name, 100)
    monkeypatch.setattr(community_module, "CHILDREN_A_PAGE", 100)


def test_no_view_reads_more_than_a_few_hundred_rows(swollen, monkeypatch):
    service, ada, people = swollen
    last, read, leaves = people[-1].hex(), [], MerkleMap._leaves

    def counted(tree, prefix):
        for leaf in leaves(tree, prefix):
            read.append(leaf)
            yield leaf

    monkeypatch.setattr(MerkleMap, "_leaves", counted)
    views = {
        "status": service.status,
        "inbox": service.inbox,
        "tree": service.tree,
        "show": lambda: service.show("Club", 7),
        "members": lambda: service.members("Club", page=30),
        "search": lambda: service.members("Club", "member"),
        "person": lambda: service.person("Club", last[:7]),
        "motion": lambda: service.motion(last[:7]),
        "record": lambda: service.record("Club", after=people[1500].hex()),
        "vitals": lambda: health_monitor._health(ada.node, (), ""),
    }
    for name, view in views.items():
        read.clear()
        view()
        assert len(read) < 300, name


def test_a_search_says_that_it_was_cut_short_and_can_go_on(swollen):
    service, _, people = swollen
    found, after = set(), ""
    while after is not None:
        part = service.members("Club", "member 299", after=after)
        assert part.is_cut_short
        found, after = found | {member.name for member in part.members}, part.more_after
    assert found == {f"Member {n}" for n in range(CROWD) if "299" in str(n)}
    assert [m.id for m in service.members("Club", people[-1].hex()[:7]).members] == [
        people[-1].hex()
    ]
    with pytest.raises(Malformed):
        service.members("Club", "member", after="no id")


def test_a_name_alone_picks_nobody_from_a_roster_that_was_not_all_read(swollen):
    service, _, people = swollen
    for person in (people[0], people[-1]):
        view = service.person("Club", person.hex())
        assert view.label == f"{view.name} ({view.id[:8]})"
        assert service.person("Club", view.label).id == view.id
        with pytest.raises(Unresolved, match="cut short"):
            service.expel("Club", view.name)


def test_the_record_comes_in_parts_that_add_up(swollen):
    service, found, after = swollen[0], [], ""
    while after is not None:
        part = service.record("Club", after=after)
        found, after = found + [each.motion for each in part.decisions], part.more_after
    assert len(found) == len(set(found)) == CROWD + 1
    for whole in (lambda: service.decisions("Club"), lambda: service.motions("Club", decided=True)):
        with pytest.raises(Refused, match="too"):
            whole()
    with pytest.raises(Unresolved, match="too many to search by name"):
        service.motion("Mend the gate")
