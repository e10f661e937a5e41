"""What must come to pass once faults stop. Each function names the first thing still undone."""

from grassroots.devnet.fuzz.checks import state_checks
from grassroots.devnet.fuzz.checks.oracle import Oracle
from grassroots.devnet.fuzz.device import Device
from grassroots.devnet.fuzz.people import People, has_voted
from grassroots.protocol.community.federation import parents
from grassroots.protocol.community.governance import motions, upgrade
from grassroots.protocol.community.model.state import State
from grassroots.protocol.engine.queries.votes import may_vote
from grassroots.protocol.replica.replica import Replica


def own_business(oracle: Oracle, people: People) -> str | None:
    """With a quorum of honest orderers online a community gets on, whoever else is dead."""
    honest = [device for device in people.online() if device.id not in oracle.liars]
    for state in oracle.states.values():
        replicas = [
            replica
            for device in honest
            if device.id in state.orderers.people
            and (replica := device.node.communities.replicas.get(state.id))
            # Someone who has not heard of their post may have nobody online to hear it from.
            and replica.state.epoch == state.epoch
            and replica.sign_guard.may_sign_blocks
            and replica.is_whole
        ]
        if len(replicas) < state.orderers.quorum:
            continue
        if state.settlement or any(r.mempool or r.log.height != state.height for r in replicas):
            return f"{state.constitution.name} has a quorum online, and does not get on"
    return None


def only_time_can_help(oracle: Oracle, people: People) -> bool:
    """A motion or a handover waits for someone who is gone, and so for its deadline."""
    present = {device.id for device in people.devices}
    for state in oracle.states.values():
        if any(person not in present for person in state.summons):
            return True
        for motion_id, motion in motions.live(state):
            voters = state.people if motion_id in state.member_votes else motion.electorate
            silent = {
                voter
                for voter in voters
                if may_vote(state, motion_id, voter) and not has_voted(state, motion_id, voter)
            }
            if motion.status == "open" and not any(map(state.has_part, silent & present)):
                return True
    return False


def everything(oracle: Oracle, people: People) -> str | None:
    states = oracle.states
    for state in states.values():
        if undone := _community(state, states):
            return f"{state.constitution.name}: {undone}"
    for device in people.devices:
        if undone := _device(device, states):
            return f"{device}: {undone}"
    for device, community, motion in people.acknowledged:
        is_explained = any("motion was not opened" in note.text for note in device.notes)
        if motion not in states[community].motions and not is_explained:
            return f"{device}: an acknowledged motion was lost"
    return None


def _community(state: State, states: dict[bytes, State]) -> str | None:
    if state.settlement or len(state.queue):
        return "changes wait for a settlement"
    if state.nominees:
        return "the handover has not happened"
    if state.rules == 1 and any(upgrade.is_willed(state, each) for each in state.motions):
        return "an upgrade is willed, and has not happened"
    if state.stamp_round:
        return "a round of stamps is open"
    if live := [motion for _, motion in motions.live(state)]:
        return f"a motion is still {live[0].status}: {type(live[0].proposal).__name__}"
    for parent, tie in state.ties.items():
        above = states.get(parent)
        edge = above.edges.get(state.id) if above else None
        if edge is None or edge.number != tie.number:
            return "a parent has not heard its offer or leave"
        if parents.heard_edge(state, parent) != edge or tie.is_open != edge.is_live:
            return "it and a parent record different outcomes"
    if set(state.people) != state_checks.true_population(state, states):
        return "its population is not that of its children"
    return None


def _is_behind(replica: Replica, state: State) -> bool:
    if replica.is_whole:
        return replica.log.height < state.height or replica.archive.gap is not None
    return not replica.is_active or replica.state.urgent_at < state.urgent_at


def _device(device: Device, states: dict[bytes, State]) -> str | None:
    communities = device.node.communities
    for state in states.values():
        replica = communities.replicas.get(state.id)
        name = state.constitution.name
        if state.has_part(device.id) and (replica is None or _is_behind(replica, state)):
            return f"it is behind in {name}"
        if replica and replica.is_active and not state.has_part(device.id):
            return f"it has not learnt that it is out of {name}"
        if replica and replica.is_active and replica.mempool:
            return f"a transaction waits in {name}"
        if replica and replica.is_active and not replica.sign_guard.may_sign_blocks:
            return f"it may still sign no block in {name}"
    for application in communities.applications.values():
        if not communities.is_answered(application):
            return f"its request to {application.name} has no outcome"
    return None
