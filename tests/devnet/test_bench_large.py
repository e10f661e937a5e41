"""The benchmarks of size, made tiny. Nothing here depends on this machine's speed."""

import io
import os
import sys
from collections import Counter

import pytest

from grassroots.crypto.keys import SigningKey
from grassroots.crypto.merkle_parts import cut_pages
from grassroots.devnet.bench.scale import aged, changes, year
from grassroots.devnet.bench.synthetic import ancestor, bulk
from grassroots.devnet.bench.synthetic.census import Census
from grassroots.devnet.bench.synthetic.districts import District
from grassroots.devnet.bench.synthetic.history_writer import wall_clock
from grassroots.node.storage.store import Store
from grassroots.protocol.base.encoding import encode, encoded_size
from grassroots.protocol.chain import export
from grassroots.protocol.community.governance import motions
from grassroots.protocol.community.model.acts import Vote
from grassroots.protocol.community.model.state import State
from grassroots.protocol.runtime.key_prefixes import KeyPrefix
from grassroots.protocol.runtime.sizes import Sizes

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the benchmarks need Linux")

DISTRICTS, PEOPLE_EACH = 2, 6


@pytest.fixture
def store(tmp_path):
    with Store.open(tmp_path / "store") as opened:
        yield opened


@pytest.fixture
def built(tmp_path, monkeypatch):
    monkeypatch.setattr(ancestor, "DISTRICT_PEOPLE", 100)
    with Store.open(tmp_path / "ancestor") as store:
        # Enough that a newcomer takes a snapshot, and so never meets the synthetic height.
        return ancestor.build(store, 1500, 4, wall_clock()), tmp_path / "ancestor"


def row_sizes(state):
    return Counter((row[0], len(row), encoded_size(value)) for row, value in state.tree.items(b""))


def test_a_synthetic_state_has_the_rows_of_one_grown_by_the_rules(store):
    now = wall_clock()
    made, synthetic = ancestor.found(Census(), store, 1, now)
    ancestor.add_districts(synthetic, made.founder, DISTRICTS, PEOPLE_EACH)
    ancestor.settle(synthetic, made.founder)

    real, grown = ancestor.found(census := Census(), store, 1, now)
    for _ in range(DISTRICTS):
        district = District(census, grown.id, census[real.founder])
        others = [census.add() for _ in range(PEOPLE_EACH - len(district.assembly))]
        grown.enact(district.report([district.joining(p) for p in district.assembly + others]))
    offers = [key for key, _ in motions.live(grown.state)]
    grown.enact([grown.act(real.founder, Vote(key, 1, "yes")) for key in offers])

    assert synthetic.state.population == grown.state.population == 1 + DISTRICTS * PEOPLE_EACH
    assert row_sizes(synthetic.state) == row_sizes(grown.state)
    for row, claim in synthetic.state.claims.items():
        person = made.census[claim.petition.author]
        assert row == claim.path[0].community + person.me
        assert claim.petition.body.profile == person.profile == synthetic.state.profiles[person.me]


def test_a_map_built_in_bulk_has_the_root_and_the_pages_of_one_built_row_by_row(store):
    owner, state = bytes(32), State.of(bytes(32))
    for number in range(3 * bulk.CUT_FROM):
        state.alumni[os.urandom(32)] = number
    rows = [(row, encode(value)) for row, value in state.tree.items(b"")]
    tree = state.tree.over(bulk.write_map(rows, state.tree, store, owner))
    assert tree.root() == state.hash
    *below, _ = cut_pages(state.tree)
    pages = {
        KeyPrefix.PAGE.key(owner, tree.commitment(page.top)): encode(page.pieces) for page in below
    }
    assert dict(store.scan(KeyPrefix.PAGE.key(owner))) == pages and len(pages) > 10


def test_a_scribes_history_passes_an_audit(store):
    scribe = aged.write_history(Census(), store, 150, SigningKey(os.urandom(32)))
    log = scribe.log
    pieces = export.write_history(log.charter, log.height, scribe.archive.entries(0, log.height))
    state = export.audit(io.BytesIO(b"".join(pieces)).read).state
    assert state.hash == log.state.hash and scribe.transactions >= 150
    assert len(state.comments) and len(state.alumni) and len(state.seats) == aged.SEATS


def test_joins_and_refills_are_run_and_written_by_a_real_node(built):
    costs = changes.costs_of([built], 2)
    assert costs.keys() == {"join", "refill"}
    assert all(cost.written_bytes > 0 for (cost,) in costs.values())


def test_a_light_member_is_metered_through_a_year(built):
    work = year.Workload(2, 3, 2, 1, motions=2, resignations=1, looks=2, reconnections=2)
    spent = year.follow(*built, work, Sizes(light=100))
    assert spent.handovers == 2 and all(spent.parts.values())
    assert sum(spent.parts.values()) > spent.to_join + spent.to_reconnect > 0
