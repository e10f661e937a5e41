"""The window through which `node/` changes the protocol: all that only an owner can will.

Each runs inside `Node.act`, and checks before it changes.
"""

from collections.abc import Iterable
from contextlib import suppress
from itertools import count

from msgspec.structs import replace

from grassroots.crypto.keys import SigningKey
from grassroots.protocol.base import limits
from grassroots.protocol.base.durations import DAY
from grassroots.protocol.base.encoding import LATEST_RULES, VERSION, encode, reader
from grassroots.protocol.base.errors import Refused, require
from grassroots.protocol.chain.invitation import Invitation, LaterInvitation
from grassroots.protocol.community.federation import parents
from grassroots.protocol.community.governance import upgrade
from grassroots.protocol.community.governance.motions import live
from grassroots.protocol.community.model import acts, tickets
from grassroots.protocol.community.model.acts import (
    AdmitAhead,
    Amend,
    Ask,
    Back,
    BackRecovery,
    Choice,
    Comment,
    Departure,
    Expel,
    Federate,
    Ideal,
    Join,
    Leave,
    Movable,
    Move,
    MoveToMembers,
    Petition,
    Presence,
    Recall,
    Resolve,
    RollCall,
    Signed,
    Vote,
    Will,
)
from grassroots.protocol.community.model.charter import (
    Charter,
    Constitution,
    Predecessor,
    charter_nonce,
)
from grassroots.protocol.community.model.plans import Plan
from grassroots.protocol.community.model.state import State
from grassroots.protocol.community.model.tickets import Succession
from grassroots.protocol.community.safeguards import recall
from grassroots.protocol.consensus.orderers import Orderers
from grassroots.protocol.decisions.spaces import Value
from grassroots.protocol.engine.communities import Application
from grassroots.protocol.engine.node import Node
from grassroots.protocol.engine.queries.votes import logged_vote
from grassroots.protocol.replica.replica import Replica
from grassroots.protocol.replica.storage.archive import Wish

ADMISSIONS_LIFETIME = 30 * DAY
# More would make the link long, and each of them can let a guest in.
CONTACTS_IN_INVITATION = 3

_read_charter = reader(Charter, "the constitution")


def create(
    node: Node, constitution: Constitution, succeeds: bytes | None = None, rules: int = LATEST_RULES
) -> bytes:
    """Found a community whose one child is the owner. Returns its id."""
    context = node.context
    assembly = ((node.me, context.profile),)
    cited = None
    if succeeds is not None:
        last = node.communities.replicas[succeeds].log
        cited = Predecessor(succeeds, last.state.constitution.name, last.height, last.state_hash)
    require(1 <= rules <= LATEST_RULES, f"this release has rules 1 to {LATEST_RULES}, not {rules}")
    nonce = charter_nonce(context.random(), rules)
    charter = Charter(VERSION, constitution, node.me, nonce, 1, assembly, cited)
    _read_charter(encode(charter))  # holds it to the limits that every other node will
    node.communities.follow(charter.id, charter, None).sign_guard.clear()
    petition = _sign_request(node, charter.id, Petition(1, context.profile, None))
    node.communities.apply(Application(charter.id, constitution.name, petition, None, ()))
    return charter.id


def federate(node: Node, community: bytes, constitution: Constitution) -> bytes:
    return move(node, community, Federate(constitution))


def invite(
    node: Node, community: bytes, admit: int = 0, lifetime: int = ADMISSIONS_LIFETIME
) -> tuple[Invitation, bytes | None]:
    """The invitation and, if `admit` people are to be approved ahead, that motion."""
    replica = _member_of(node, community)
    state, key = replica.state, SigningKey(node.context.random())
    motion = move(node, community, AdmitAhead(key.public, admit, lifetime)) if admit else None
    contacts = node.context.contacts(
        (node.me, *node.context.hosts_of(state), *state.orderers.people)
    )
    invitation = (Invitation if state.rules == 1 else LaterInvitation)(
        community,
        state.constitution.name,
        replica.log.pin,
        key.seed,
        node.me,
        tickets.issue(node.context.key, community, key.public),
        tuple(contacts[:CONTACTS_IN_INVITATION]),
    )
    return invitation, motion


def join(node: Node, invitation: Invitation) -> None:
    """Ask to join. Asking again before there is an answer is the same offer, newly invited."""
    communities, community = node.communities, invitation.community
    ticket = invitation.ticket_for(node.me)
    require(ticket.is_valid(community, node.me), "the invitation is not valid")
    edge, last = communities.own_edge(community), communities.applications.get(community)
    number = max(edge.number if edge else 0, last.act.body.number if last else 0) + 1
    if last is None or isinstance(last.act.body, Petition):
        is_member = edge is not None and edge.is_active and edge.number == number - 1
        require(not is_member, f"you are a member of {invitation.name} already")
        if last is not None and not communities.is_answered(last):
            number -= 1  # a higher one would end the edge, if it has been committed meanwhile
    if (succession := invitation.succession) and succession.signature:
        require(succession.is_signed(community, node.me), "that link was made for another key")
    require(number <= limits.NUMBER, f"{invitation.name} has left no number for another request")
    petition = _sign_request(
        node, community, Petition(number, node.context.profile, ticket, invitation.succession)
    )
    fresh = Application(community, invitation.name, petition, invitation.pin, invitation.contacts)
    communities.apply(replace(fresh, anchor=last.anchor, edge=last.edge) if last else fresh)
    communities.hold_to(community, invitation.pin)
    communities.denials.pop((community, node.me), None)


def invite_new_key(node: Node, community: bytes, new: bytes) -> Invitation:
    """With which the owner's new key takes the place of this one, with no vote."""
    state = _member_of(node, community).state
    require(
        node.me in state.direct_members,
        "you did not join it yourself; you are in it through a community",
    )
    require(new != node.me, "that is this key")
    invitation, _ = invite(node, community)
    succession = _succession(state, node.me)
    signature = node.context.key.sign(succession.statement(community, new))
    return replace(invitation, succession=replace(succession, signature=signature))


def invite_replacement(node: Node, community: bytes, lost: bytes) -> Invitation:
    """With which someone who has lost their key asks the assembly to accept a new one."""
    state = _whole(node, community).state
    require(
        lost in state.direct_members,
        f"{state.name_of(lost)} did not join {state.constitution.name} directly",
    )
    return replace(invite(node, community)[0], succession=_succession(state, lost))


def join_as(node: Node, child: bytes, invitation: Invitation) -> bytes | None:
    """The motion; None if the child has offered already, and this only says whom to call."""
    require(invitation.succession is None, "that link is for a person's new key")
    state = _member_of(node, child).state
    tie = state.ties.get(invitation.community)
    if tie and tie.is_open and invitation.community not in parents.active_parents(state):
        node.relayer.refer(invitation.community, invitation.contacts)
        return None
    ticket = invitation.ticket_for(child)
    proposal = Join(
        invitation.community, invitation.name, ticket, invitation.pin, invitation.contacts
    )
    return move(node, child, proposal)


def leave(node: Node, community: bytes) -> None:
    """Leave, or withdraw a request to join."""
    last, edge = node.communities.applications.get(community), node.communities.own_edge(community)
    if last is None:
        raise Refused("you did not join it yourself; you are in it through a community")
    body = last.act.body
    # After a restore, the log may know of a later petition than we do.
    number = max(body.number, edge.number if edge else 0)
    require(
        isinstance(body, Petition) or number > body.number, f"you have left {last.name} already"
    )
    has_ended = edge is not None and edge.number == number and not edge.is_live
    require(not has_ended, f"you are not a member of {last.name}")
    departure = _sign_request(node, community, Departure(number, body.ticket))
    node.communities.apply(replace(last, act=departure))


def quit_all(node: Node) -> list[bytes]:
    """Leave every community, and withdraw every request. Returns which."""
    left = []
    for community in list(node.communities.applications):
        with suppress(Refused):
            leave(node, community)
            left.append(community)
    return left


def leave_as(node: Node, child: bytes, parent: bytes) -> bytes:
    state = _member_of(node, child).final_state
    tie = state.ties.get(parent)
    if tie is None or not tie.is_open:
        raise Refused(f"{state.constitution.name} is not a child of that community")
    return move(node, child, Leave(parent, tie.number))


def expel(node: Node, community: bytes, child: bytes) -> bytes:
    state = _whole(node, community).final_state
    edge = state.edges.get(child)
    if edge is None or not edge.is_active:
        raise Refused(f"{state.name_of(child)} is not a child of {state.constitution.name}")
    return move(node, community, Expel(child, edge.number))


def sign(node: Node, community: bytes, act: Will) -> bytes:
    """Any act of a member's. Returns its id."""
    return _member_of(node, community).sign(act).statement(community)


def move(node: Node, community: bytes, proposal: Movable) -> bytes:
    """Returns the motion's id."""
    return sign(node, community, Move(proposal, node.context.random()))


def move_to_members(node: Node, community: bytes, proposal: Resolve | Ask | Recall) -> bytes:
    state = _member_of(node, community).final_state
    if isinstance(proposal, Recall) and state.rules > 1:
        recall.check_can_begin(state)  # a light member cannot run the act to find out
    return sign(node, community, MoveToMembers(proposal, node.context.random()))


def move_upgrade(node: Node, community: bytes) -> bytes:
    """Move that a community on rules 1 takes rules 2."""
    replica = _member_of(node, community)
    state, name = replica.final_state, replica.state.constitution.name
    require(state.rules == 1, f"{name} has rules {state.rules} already")
    moves = (act.body for act in replica.mempool.own_acts())
    proposals = [body.proposal for body in moves if isinstance(body, Move)]
    is_open = any(upgrade.is_proposal(community, motion.proposal) for _, motion in live(state))
    is_moved = is_open or any(upgrade.is_proposal(community, each) for each in proposals)
    require(not is_moved and not replica.upgrade.motion, f"{name} is being upgraded already")
    return move(node, community, upgrade.proposal(state))


def vote(node: Node, community: bytes, motion_id: bytes, choice: Choice) -> None:
    """On an amendment, yes is the mover's value. On any question, no is the status quo."""
    replica = node.communities.replicas[community]
    state = replica.final_state
    motion, question = state.motions.get(motion_id), state.questions.get(motion_id)
    if motion is None or question is None:
        replica.sign(Vote(motion_id, _next_vote_number(replica, node.me, motion_id), choice))
        return
    value = None if choice == "withdraw" else question.status_quo
    if choice == "yes":
        if upgrade.is_proposal(community, motion.proposal):
            value = upgrade.YES
        elif isinstance(motion.proposal, Amend):
            value = motion.proposal.value
        else:
            raise Refused("this question takes a value, not a yes")
    give_ideal(node, community, motion_id, value)


def give_ideal(
    node: Node, community: bytes, motion_id: bytes, value: Value | None, *, is_final: bool = True
) -> None:
    replica = node.communities.replicas[community]
    replica.sign(Ideal(motion_id, _next_vote_number(replica, node.me, motion_id), value, is_final))


def comment(node: Node, community: bytes, motion_id: bytes, text: str) -> None:
    sign(node, community, Comment(motion_id, text, node.context.random()))


def set_away(node: Node, community: bytes, is_away: bool) -> None:
    """Decline or resign a seat, and be passed over in draws; or return."""
    replica = _member_of(node, community)
    pending = [
        act.body.number for act in replica.mempool.own_acts() if isinstance(act.body, Presence)
    ]
    number = max([replica.final_state.presences.get(node.me) or 0, *pending]) + 1
    replica.sign(Presence(number, is_away))


def call_roll(node: Node, community: bytes) -> None:
    replica = _member_of(node, community)
    replica.sign(RollCall(replica.final_state.roll_calls + 1))


def plan_recovery(node: Node, community: bytes, people: Iterable[bytes]) -> Plan:
    """A plan under a number of its own. It changes nothing until it is backed."""
    replica = _whole(node, community)
    state, chosen = replica.state, tuple(sorted(set(people)))
    require(
        1 <= len(chosen) <= limits.ASSEMBLY_SIZE, f"name from 1 to {limits.ASSEMBLY_SIZE} orderers"
    )
    # Not above every plan: anyone can back one with the highest number that there is.
    taken, backed = {plan.number for plan in replica.recovery.plans}, replica.recovery.backed
    number = next(n for n in count(backed.number + 1 if backed else 1) if n not in taken)
    require(number <= limits.NUMBER, "no plan can replace the one that has a majority")
    orderers = Orderers(chosen, state.constitution.sigma, state.constitution.delta)
    plan = Plan(state.height, number, replica.log.hash, orderers)
    replica.log.restart(plan)
    return plan


def back_recovery(node: Node, community: bytes, plan: Plan) -> None:
    replica = _whole(node, community)
    replica.log.restart(plan)
    own = [
        backing.plan
        for backing in replica.recovery.backings
        if backing.child == node.me and backing.plan
    ]
    require(plan not in own, "you back that plan already")
    require(
        all(other.number != plan.number for other in own), "you back another plan of that number"
    )
    replica.sign(Back(plan))


def back_recovery_as(node: Node, child: bytes, community: bytes, plan: Plan) -> bytes:
    _whole(node, community).log.restart(plan)
    return move(node, child, BackRecovery(community, plan))


def sign_again(node: Node, community: bytes) -> None:
    """After a restore: the owner vouches that nobody holds a block or certificate that we lack."""
    replica = node.communities.replicas[community]
    require(not replica.sign_guard.may_sign_blocks, "this node is not holding back there")
    replica.sign_guard.clear()
    replica.mark_dirty()


def follow(node: Node, community: bytes, wish: Wish) -> None:
    """Hold the whole state and history however large they are, or leave that to the node."""
    replica = _member_of(node, community)
    replica.archive.wish = wish
    replica.archive.write_head()
    replica.mark_dirty()


def look(node: Node, community: bytes) -> None:
    """The owner is looking at it, so what we follow lightly should be fresh."""
    replica = node.communities.replicas[community]
    replica.follower.look()
    replica.mark_dirty()


def _succession(state: State, old: bytes) -> Succession:
    petition = state.direct_members[old].petition.body
    return Succession(old, petition.number, tickets.keys_before(petition.succession))


def _next_vote_number(replica: Replica, me: bytes, motion_id: bytes) -> int:
    logged = logged_vote(replica.final_state, motion_id, me)
    pending = (vote.number for vote in replica.mempool.own_votes(motion_id))
    return max([logged.number if logged else 0, *pending]) + 1


def _member_of(node: Node, community: bytes) -> Replica:
    replica = node.communities.replicas[community]
    name = replica.state.constitution.name
    require(replica.is_confirmed, f"{name}'s history is still being fetched; try again shortly")
    require(replica.state.is_founded, f"{name} is still being founded; try again shortly")
    require(node.me in replica.state.people, f"you are not a member of {name}")
    return replica


def _whole(node: Node, community: bytes) -> Replica:
    replica = _member_of(node, community)
    require(
        replica.is_whole,
        f"that takes the whole roster of {replica.state.constitution.name}, which this node "
        "follows lightly; fetch it with `grassroots follow --whole`",
    )
    return replica


def _sign_request(
    node: Node, community: bytes, body: Petition | Departure
) -> Signed[Petition | Departure]:
    return acts.sign(node.context.key, community, body)
