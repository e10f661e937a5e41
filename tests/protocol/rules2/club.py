"""A community on the simulated network, and the moves that its people make."""

from grassroots.devnet.fuzz.checks.oracle import Oracle
from grassroots.protocol.base.durations import MINUTE, YEAR
from grassroots.protocol.community.governance import motions
from grassroots.protocol.engine import commands
from grassroots.protocol.engine.queries.votes import may_vote
from tests.protocol.village import Village

TERM = YEAR


class Club:
    """It is also held to all of the fault simulator's invariants."""

    def __init__(self, rules, people, size, seed=0):
        self.v = v = Village(seed)
        v.rules, self.oracle = rules, Oracle(v)
        self.people = self.newcomers(people)
        self.id = v.create(self.people[0], "Club", size, TERM)
        if self.people[1:]:
            self.admit(self.people[1:])

    @property
    def state(self):
        return self.oracle.logs[self.id].state

    @property
    def members(self):
        return [each for each in self.v.devices.values() if each.id in self.state.people]

    @property
    def seated(self):
        return [each for each in self.members if each.id in self.state.seat_holders]

    @property
    def unseated(self):
        return [each for each in self.members if each not in self.seated]

    def newcomers(self, count):
        return [self.v.add(f"p{len(self.v.devices)}") for _ in range(count)]

    def admit(self, newcomers):
        invitation = self.v.invite(
            self.seated[0] if self.state.seats else self.people[0], self.id, len(newcomers)
        )
        self.v.approve_until(lambda: len(self.state.admissions))
        for each in newcomers:
            self.v.do(each, commands.join, invitation)
        self.v.until(lambda: all(self.v.is_member(each, self.id) for each in newcomers))
        self.v.settle()
        return newcomers

    def do(self, device, command, *arguments):
        return self.v.do(device, command, self.id, *arguments)

    def move(self, device, proposal, command=commands.move):
        motion = self.do(device, command, proposal)
        self.v.settle()
        return motion

    def vote(self, voters, choice, only=None):
        """On every open motion, or on one."""
        for voter in voters:
            state = self.v.replica(voter, self.id).final_state
            for motion_id, _ in list(motions.live(state)):
                final = self.v.replica(voter, self.id).final_state
                if only in (None, motion_id) and may_vote(final, motion_id, voter.id):
                    self.do(voter, commands.vote, motion_id, choice)
        self.v.settle()

    def status(self, motion):
        return self.state.motions[motion].status

    def wait(self, time):
        self.v.sleep(time)
        self.v.run(MINUTE)
        self.v.settle()

    def wait_until_before_rotation(self, time):
        self.wait(min(self.state.seat_ends) - self.v.time - time)

    def rotate(self):
        """Until every present seat has ended."""
        self.wait(max(self.state.seat_ends) - self.v.time + MINUTE)
