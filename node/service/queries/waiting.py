"""Everything that is still under way, and what each thing waits for."""

import re
from collections.abc import Iterator
from functools import cached_property

from grassroots.node.service.names import Names
from grassroots.node.service.queries import recovery
from grassroots.node.service.queries.motions import describe, motion_views, vote_text
from grassroots.node.service.text import words
from grassroots.node.service.views.communities import Outcome, UpgradeView, Wait, WaitKind
from grassroots.protocol.engine.queries import (
    Application,
    NodeReader,
    ReplicaReader,
    State,
    acts,
    heard_edge,
    parents_in_the_way,
    timers_of,
)

Contribution = acts.Vote | acts.Ideal | acts.Comment | acts.Compromise
_TOLD_ELSEWHERE = Contribution | acts.AnyMove | acts.Petition | acts.Departure | acts.Back

# The ends of an edge that the child did not choose.
ENDINGS = {
    "refused": "{parent} refused to admit {child}",
    "lapsed": "{parent} did not decide in time whether to admit {child}",
    "uninvited": "{parent} could not admit {child}: the inviter has left; ask for a new invitation",
    "cycle": "{parent} could not admit {child}, as that would close a cycle",
    "expelled": "{parent} expelled {child}",
    "moved": "{parent} now knows {child} by a new key, and no longer by this one",
}


def all_waits(node: NodeReader, names: Names) -> list[Wait]:
    """Alarms first."""
    followed = dict.fromkeys([*node.replicas, *node.applications])
    waits = [wait for community in followed for wait in waits_in(node, community, names)]
    return sorted(waits, key=lambda wait: wait.kind != "alarm")


def waits_in(node: NodeReader, community: bytes, names: Names) -> list[Wait]:
    survey, replica = _Survey(node, community, names), node.replicas.get(community)
    if replica is None:
        return list(survey.waits())
    waits = node.across([replica], lambda _: survey.waits())
    if cause := node.unsound.get(community):
        return [survey.alarm(f"this node cannot show it, because {cause}")]
    return waits


def upgrade_view(replica: ReplicaReader, names: Names) -> UpgradeView | None:
    if (progress := replica.upgrade_progress()) is None:
        return None
    silent = names.people(replica.state, progress.silent)
    return UpgradeView(progress.motion.hex(), progress.is_willed, silent, progress.lacking)


def outcomes(node: NodeReader, names: Names) -> list[Outcome]:
    replicas = node.replicas
    unfollowed = (each for each in node.applications if each not in replicas)
    return [
        *(outcome for each in unfollowed for outcome in _own_outcome(node, each, names)),
        *node.across(replicas.values(), lambda each: _own_outcome(node, each.id, names)),
        *node.across(node.active(), lambda each: _outcomes_above(each, names)),
    ]


def _own_outcome(node: NodeReader, community: bytes, names: Names) -> Iterator[Outcome]:
    application, edge = (
        node.applications.get(community),
        node.own_edge(community),
    )
    is_answer = application and edge and edge.number == application.act.body.number
    if is_answer and edge and edge.status in ENDINGS:
        text = ENDINGS[edge.status].format(parent=names.community(community).label, child="you")
        yield Outcome(community.hex(), node.me.hex(), edge.status, text)


def _outcomes_above(replica: ReplicaReader, names: Names) -> Iterator[Outcome]:
    for community in replica.state.ties:
        edge = heard_edge(replica.state, community)
        if edge and edge.status in ENDINGS:
            parent, child = names.community(community), names.community(replica.id)
            text = ENDINGS[edge.status].format(parent=parent.label, child=child.label)
            yield Outcome(parent.id, child.id, edge.status, text)


class _Survey:
    def __init__(self, node: NodeReader, community: bytes, names: Names) -> None:
        self._node = node
        self._id = community
        self._names = names

    def waits(self) -> Iterator[Wait]:
        replica = self._node.replicas.get(self._id)
        if replica and replica.alarm is not None:
            yield self.alarm(f"this node has stopped following, because {replica.alarm}")
            return
        application = self._node.applications.get(self._id)
        if application and (text := self._request(application, replica)):
            yield self._wait("request", text)
        if replica is None:
            return
        yield from self._catching_up(replica)
        if replica.is_active:
            yield from self._trouble(replica)
            yield from self._own_acts(replica)
            yield from self._motions(replica)
            if (upgrade := upgrade_view(replica, self._names)) and upgrade.is_willed:
                yield self._wait("upgrade", words.upgrade(upgrade), bytes.fromhex(upgrade.motion))
            yield from self._offers_below(replica.final_state)
            yield from self._offers_above(replica.final_state)
            if replica.is_whole:  # a light copy may never see the end of what it caught under way
                yield from self._settling(replica)

    def alarm(self, text: str) -> Wait:
        return self._wait("alarm", text)

    def _wait(self, kind: WaitKind, text: str, motion: bytes | None = None) -> Wait:
        label = self._names.community(self._id).label
        return Wait(kind, self._id.hex(), label, text, motion.hex() if motion else None)

    @cached_property
    def _for_orderers(self) -> str:
        stuck = recovery.stuck(self._node, self._node.replicas[self._id], self._names)
        return f"waits for the orderers: {stuck.cause}" if stuck else "waits for the orderers"

    def _request(self, application: Application, replica: ReplicaReader | None) -> str | None:
        node, body = self._node, application.act.body
        edge = node.own_edge(self._id)
        if edge is not None and edge.number != body.number:
            if edge.number > body.number:
                return None
            edge = None
        is_leave = isinstance(body, acts.Departure)
        if edge is None or (is_leave and edge.is_live):
            what = "your leave" if is_leave else "your request to join"
            if replica and replica.is_active:
                return f"{what} {self._for_orderers}"
            if denial := node.denials.get((self._id, node.me)):
                return f"{what} was turned away by a member: {denial}"
            if any(contact.person in node.links for contact in application.contacts):
                return f"{what} is with a member, and waits for the orderers"
            return f"{what} goes to the first member who can be reached"
        if edge.status == "pending":
            return "your request to join waits for the assembly's vote"
        if edge.is_active and not (replica and node.me in replica.state.people):
            return "you are admitted, and will count as a member from the next settlement"
        return None

    def _catching_up(self, replica: ReplicaReader) -> Iterator[Wait]:
        height, heard = replica.height, replica.highest_heard
        if not replica.is_level:
            yield self._wait("catching-up", f"catching up: at height {height:,} of {heard:,}")
        elif not replica.is_readable:
            yield self._wait("catching-up", "its history waits to be fetched from a member")
        elif not height and replica.is_active:
            yield self._wait("settlement", f"its founding {self._for_orderers}")

    def _trouble(self, replica: ReplicaReader) -> Iterator[Wait]:
        if held := recovery.holding_back(replica, self._names):
            yield self._wait("restored", words.holding_back(held))
        for plan in recovery.plans(replica, self._names):
            yield self._wait("recovery", words.plan(plan))

    def _own_acts(self, replica: ReplicaReader) -> Iterator[Wait]:
        state = replica.final_state
        for key, proposal in replica.own_moves():
            summary = describe(state, proposal, self._names).summary
            yield self._wait("act", f"your motion “{summary}” {self._for_orderers}", key)
        for act in replica.own_acts():
            body, rest = act.body, self._for_orderers
            if isinstance(body, acts.Presence):
                what = "word that you are away" if body.is_away else "return"
                yield self._wait("act", f"your {what} {rest}")
            elif isinstance(body, Contribution) and body.motion in state.motions:
                proposal = state.motions[body.motion].proposal
                summary = describe(state, proposal, self._names).summary
                text = f"your {_contribution(state, body)} on “{summary}” {rest}"
                yield self._wait("act", text, body.motion)
            elif isinstance(body, acts.Will) and not isinstance(body, _TOLD_ELSEWHERE):
                yield self._wait("act", f"your {_in_words(body)} {rest}")

    def _motions(self, replica: ReplicaReader) -> Iterator[Wait]:
        for motion in motion_views(replica, self._names):
            if motion.status == "open":
                text = f"“{motion.summary}” waits for votes: {words.tally(motion)}"
                yield self._wait("motion", text, bytes.fromhex(motion.motion))

    def _offers_below(self, state: State) -> Iterator[Wait]:
        for child, need in state.level_needs.items():
            offer, label = state.offers.get(child), self._names.community(child).label
            above = words.listed(map(self._names.community, parents_in_the_way(state, need)))
            what = f"admitting {label}" if offer else f"a join below {label}"
            text = f"{what} waits for a higher level, for which {above} must rise first"
            yield self._wait("level", text, offer.motion if offer else None)
        for child, offer in state.offers.items():
            if state.motions[offer.motion].status == "willed" and child not in state.level_needs:
                label = self._names.child(state, child).label
                text = f"admitting {label} waits for the rest of its report of its people"
                yield self._wait("offer", text, offer.motion)

    def _offers_above(self, state: State) -> Iterator[Wait]:
        for parent, tie in state.ties.items():
            edge, label = heard_edge(state, parent), self._names.community(parent).label
            if not tie.is_open:
                if edge is not None and edge.is_live:
                    yield self._wait("offer", f"it has left {label}, which has yet to confirm that")
                continue
            charter = state.parents[parent].charter
            if edge is None and charter is not None and charter.founder == state.id:
                text = f"its edge to {label} waits for the orderers of {label}"
            elif edge is None and (denial := self._node.denials.get((parent, state.id))):
                text = f"its offer to join {label} was turned away by a member: {denial}"
            elif edge is None:
                text = f"its offer to join {label} waits to reach the log of {label}"
            elif edge.status == "pending":
                text = f"its offer to join {label} waits for {label} to admit it"
            else:
                continue
            yield self._wait("offer", text)

    def _settling(self, replica: ReplicaReader) -> Iterator[Wait]:
        state = replica.final_state
        if timer := timers_of(state, "shares").get(state.id):
            when = f"at {words.moment(timer.deadline)}" if timer.deadline else "later"
            text = f"a draw waits for shares from the former orderers, or is dealt again {when}"
            yield self._wait("settlement", text)
        elif state.settlement is not None:
            what = "a draw" if state.settlement.keys else "a settlement"
            yield self._wait("settlement", f"{what} {self._for_orderers}")
        elif len(state.queue):
            changes = words.counted(len(state.queue), "change")
            text = f"a settlement of {changes} waits for more orderers to take over"
            yield self._wait("settlement", text)
        elif state.height > replica.height:
            text = f"the certificate of height {state.height:,} {self._for_orderers}"
            yield self._wait("settlement", text)
        if state.nominees:
            yield self._wait("handover", self._handover(state))

    def _handover(self, state: State) -> str:
        quorum = state.constitution.sigma.of(state.posts)
        unready = [nominee.person for nominee in state.nominees if not nominee.is_ready]
        lacking = quorum - (len(state.nominees) - len(unready))
        if lacking <= 0:
            return "the handover to new orderers waits for the settlement"
        whom = words.listed(self._names.people(state, unready))
        some = "" if lacking == len(unready) else f"{lacking} of "
        return f"the handover to new orderers waits for {some}{whom} to be ready"


def _in_words(body: acts.Will) -> str:
    """`RollCall` is "roll call"."""
    return re.sub(r"\B[A-Z]", r" \g<0>", type(body).__name__).lower()


def _contribution(state: State, body: Contribution) -> str:
    if isinstance(body, acts.Comment | acts.Compromise):
        return _in_words(body)
    vote = vote_text(state, body.motion, body)
    return (
        "withdrawal" if vote is None else vote if isinstance(body, acts.Vote) else f"vote of {vote}"
    )
