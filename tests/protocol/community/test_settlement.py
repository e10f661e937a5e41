"""Agreed time, the shared seed and the handover."""

import pytest

from grassroots.crypto import pvss
from grassroots.protocol.base.durations import DAY, MINUTE, YEAR
from grassroots.protocol.base.encoding import encode
from grassroots.protocol.base.errors import Refused
from grassroots.protocol.community import machine
from grassroots.protocol.community.model import acts
from grassroots.protocol.community.model.acts import Deal, Due, Reveal
from grassroots.protocol.community.model.transactions import Act, read_transaction
from grassroots.protocol.community.sortition import settlement
from grassroots.protocol.consensus.order import Batch
from grassroots.protocol.engine import commands
from tests.protocol.village import only


class Draw:
    """A term's end among four orderers, with the transactions put in order by hand."""

    def __init__(self, v):
        people = v.people("Ada Ben Cy Di Ed")
        community = v.community(people, term=DAY)
        self.state = v.state(people[0], community)
        self.orderers = v.orderers(people[0], community)
        self.end = max(seat.since for seat in self.state.seats) + DAY
        dues = tuple(encode(self.act(position, Due(self.end))) for position in (0, 1))
        self.state, _ = machine.execute(self.state, Batch(1, 0, dues))

    def act(self, position, body):
        return Act(acts.sign(self.orderers[position].key, self.state.id, body, self.state.epoch))

    def log(self, position, body):
        self.state = machine.apply(self.state, self.act(position, body))

    def binding(self, position):
        return settlement.context(self.state, self.state.settlement, position)

    def deal(self, position, clock=None):
        current = self.state.settlement
        dealing = pvss.deal(current.keys, 2, self.binding(position), bytes([position]))
        return Deal(current.number, self.end if clock is None else clock, dealing)

    def share(self, position):
        current, secret = self.state.settlement, self.orderers[position].node.context.sharing_secret
        share = pvss.reveal(secret, current.encrypted_sums[position], self.binding(position))
        return Reveal(current.number, share)

    def deal_all(self, clocks=(None, None, None)):
        for position, clock in enumerate(clocks):
            self.log(position, self.deal(position, clock))


@pytest.fixture
def draw(v):
    return Draw(v)


def test_withholding_a_share_changes_nothing_even_for_a_dealer(draw):
    draw.deal_all()
    fixed, results = draw.state, set()
    for revealers in ((0, 1), (2, 3), (3, 0)):
        draw.state = fixed
        for position in revealers:
            draw.log(position, draw.share(position))
        results.add(draw.state.hash)
    assert len(results) == 1
    assert len(draw.state.draws) == len(fixed.draws) + 1


def test_a_false_share_is_refused_and_the_draw_goes_on(draw):
    draw.deal_all()
    number = draw.state.settlement.number
    for false in (
        draw.share(1),
        Reveal(number, pvss.reveal(*pvss.key_pair(b"x"), draw.binding(0))),
    ):
        with pytest.raises(Refused, match="share is false"):
            draw.log(0, false)
    draw.log(1, draw.share(1))
    assert draw.state.settlement is not None
    draw.log(2, draw.share(2))
    assert draw.state.settlement is None


def test_a_dealing_that_is_copied_or_on_no_polynomial_is_refused(draw):
    current = draw.state.settlement
    crooked = pvss.deal(current.keys, 2, draw.binding(0), b"e")[:-32] + current.keys[0]
    for false in (draw.deal(1), Deal(current.number, draw.end, crooked)):
        with pytest.raises(Refused, match="dealing is false"):
            draw.log(0, false)


def test_no_share_is_taken_before_the_time_is_fixed(draw):
    draw.deal_all((None, None))
    with pytest.raises(Refused, match="not fixed"):
        draw.log(0, draw.share(0))


def test_the_seed_depends_on_each_counted_dealing(draw):
    opened, seeds = draw.state, set()
    for order in ((0, 1, 2), (0, 2, 1), (2, 1, 0)):
        draw.state = opened
        for position in order:
            draw.log(position, draw.deal(position))
        for position in (0, 1):
            draw.log(position, draw.share(position))
        seeds.add(list(draw.state.draws.values())[-1].seed)
    assert len(seeds) == 3


@pytest.mark.parametrize(("wrong", "expected"), [(YEAR, 7), (-50 * YEAR, 5)])
def test_one_wrong_clock_in_a_quorum_of_three_moves_nothing(draw, wrong, expected):
    draw.deal_all((draw.end + wrong, draw.end + 5, draw.end + 7))
    assert draw.state.settlement.time == draw.end + expected


def test_one_fast_clock_cannot_end_a_term(v):
    people = v.people("Ada Ben Cy Di Ed")
    community = v.community(people, term=DAY)
    seats = v.state(people[0], community).seats
    fast = v.orderers(people[0], community)[0]
    v.set_clock(fast, YEAR)
    v.run(10 * MINUTE)
    logged = [each.signed for each in only(Act, map(read_transaction, v.oracle.transactions))]
    assert [act.author for act in logged if isinstance(act.body, Due)] == [fast.id]
    assert v.agreed(people, community).seats == seats


def test_after_a_long_silence_there_is_one_settlement(v):
    people = v.people("Ada Ben Cy")
    community = v.community(people, size=2, term=DAY)
    before = v.state(people[0], community)
    v.sleep(YEAR)
    v.settle()
    after = v.agreed(people, community)
    assert after.settlements == before.settlements + 1
    assert max(account.served for account in after.accounts.values()) >= YEAR


def test_there_is_no_draw_while_everyone_is_seated(v):
    people = v.people("Ada Ben Cy Di")
    community = v.community(people, term=DAY)
    v.sleep(DAY)
    v.settle()
    state = v.agreed(people, community)
    assert (len(state.draws), len(state.seats)) == (0, 4)
    assert all(seat.since > v.time - 10 * MINUTE for seat in state.seats)


def test_a_founder_does_not_run_the_first_draw_alone(v):
    founder, *others = v.people("Ada Ben Cy Di Ed Flo")
    community = v.create(founder)
    invitation = v.invite(founder, community)
    for other in others:
        v.do(other, commands.join, invitation)
    v.settle()
    motions = v.open_motions(founder, community)
    v.act(founder, lambda node: [commands.vote(node, community, key, "yes") for key in motions])
    v.settle()
    (receipt,) = v.agreed([founder, *others], community).draws.values()
    assert (len(receipt.orderers), receipt.threshold) == (4, 2)


def test_a_draw_that_picks_a_switched_off_phone_does_not_stop_the_community(v):
    people = v.people("Ada Ben")
    community = v.community(people, size=1, term=DAY)
    (orderer,) = v.orderers(people[0], community)
    (sleeper,) = set(people) - {orderer}
    v.stop(sleeper)
    v.sleep(DAY)
    v.settle()
    assert v.state(orderer, community).seat_holders == (sleeper.id,)
    assert v.orderers(orderer, community) == [orderer]
    v.start(sleeper)
    v.settle()
    assert v.orderers(orderer, community) == [sleeper]
