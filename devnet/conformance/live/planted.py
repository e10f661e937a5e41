"""Daemons with one phrase of the source changed, to show that the tests can fail.

As a program, this runs a tethered `grassroots` command with the named changes.
"""

import sys
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from grassroots.devnet.conformance.live.owners import own_daemon
from grassroots.devnet.conformance.live.running import CHECKS, run_live
from grassroots.devnet.conformance.live.verdicts import Role, Verdict
from grassroots.devnet.conformance.results import Result
from grassroots.devnet.fuzz.planted import BUGS, Bug, plant
from grassroots.devnet.local.cluster import Daemon
from grassroots.devnet.local.tether import tether
from grassroots.node.cli import main
from grassroots.node.network.link import Link
from grassroots.protocol.base.encoding import Codec
from grassroots.protocol.chain.log import Log
from grassroots.protocol.community import signatures
from grassroots.protocol.community.model.acts import Signed
from grassroots.protocol.community.model.tickets import Ticket
from grassroots.protocol.community.sortition import handover, settlement
from grassroots.protocol.consensus.block import Epoch
from grassroots.protocol.consensus.blocklace import Blocklace
from grassroots.protocol.consensus.certificates import Certificate
from grassroots.protocol.consensus.order import Order
from grassroots.protocol.engine.directory import Directory
from grassroots.protocol.engine.node import Node
from grassroots.protocol.replica.ordering.checkpoints import Checkpoints
from grassroots.protocol.replica.peers import Peers
from grassroots.protocol.replica.sync.entry_sync import EntrySync
from grassroots.protocol.replica.sync.light_client import LightClient


@dataclass(frozen=True)
class Fault:
    bug: Bug
    caught_by: str
    role: Role = "orderer"


FAULTS = {
    "wrong-hello": Fault(
        Bug(Directory.link, "Hello(self._context.links[peer],", "Hello(2,"),
        "says Hello first, unasked",
    ),
    "any-version": Fault(
        Bug(Directory.receive, "message.version != self._context.links[peer]", "False"),
        "refuses a Hello of another version",
    ),
    "any-encoding": Fault(
        Bug(Codec.decode, "encode(value) != data", "False"), "drops a frame with a default left out"
    ),
    "any-frame-size": Fault(
        Bug(Link.read_frames, "size > limits.FRAME_BYTES", "False"), "drops an oversized frame"
    ),
    "pin-ignored": Fault(
        Bug(EntrySync._check, "require(is_pinned,", "require(True,"),
        "refuses a past that misses its pin",
    ),
    "certificate-one-short": Fault(
        Bug(Certificate.check, "== orderers.quorum,", ">= orderers.quorum - 1,"),
        "refuses a certificate one short",
    ),
    "certificate-unverified": Fault(
        Bug(Certificate.check, "and verify(", "or verify("),
        "refuses a certificate with a false signature",
    ),
    "batch-unchained": Fault(
        Bug(Log.check, "checkpoint.log_hash == chain(self.hash, entry.batch)", "True"),
        "refuses a batch or rows that were not certified",
    ),
    "excerpt-unchecked": Fault(
        Bug(LightClient._read, "require(seen.state.hash ==", "require(seen.state.hash or"),
        "refuses a batch or rows that were not certified",
        "light",
    ),
    "status-for-all": Fault(
        Bug(Peers.announce, "if self._is_trusted(peer):", "if True:"),
        "ignores a stranger's Status and Consult",
    ),
    "strangers-served": Fault(BUGS["strangers-served"], "ignores a stranger's Fetch"),
    "ticket-unverified": Fault(
        Bug(Ticket.is_valid, ") and verify(", ") or verify("), "ignores a Call with a false ticket"
    ),
    "order-reversed": Fault(
        Bug(Order._output, "depth, vertex.block.creator)", "depth, -vertex.block.creator)"),
        "orders rival proposals",
    ),
    "finality-one-short": Fault(
        Bug(Blocklace._supported_by_quorum, ">= self._quorum", ">= self._quorum - 1"),
        "waits for a quorum to ratify",
    ),
    "block-unverified": Fault(
        Bug(Epoch.is_well_formed, "and verify(", "or verify("),
        "ignores a block with a false signature",
    ),
    "signatures-unverified": Fault(
        Bug(Checkpoints.receive, "or not verify(", "and not verify("), "counts only true signatures"
    ),
    "act-unverified": Fault(
        Bug(Signed.check, "require(valid,", "require(True,"),
        "leaves out an act with a false signature",
    ),
    "any-epoch": Fault(
        Bug(signatures.check_signature, "act.epoch == epoch_for(state, act.body)", "True"),
        "leaves out a stamp signed for another epoch",
    ),
    "dealing-unchecked": Fault(BUGS["dealing-unchecked"], "leaves out a false dealing"),
    "reveal-before-certification": Fault(
        BUGS["reveal-before-certification"], "keeps its share until the dealings are certified"
    ),
    "share-unchecked": Fault(
        Bug(settlement.check_reveal, "pvss.is_valid_share(", "True or pvss.is_valid_share("),
        "leaves out a false share, and draws",
    ),
    "handover-one-short": Fault(
        Bug(handover.successors, ">= nominated.quorum", ">= nominated.quorum - 1"),
        "waits for a quorum of nominees",
    ),
    "state-believed": Fault(
        Bug(
            Log.check,
            "if execution is None or",
            "if not (execution := execution._replace(checkpoint=checkpoint)) or",
        ),
        "refuses a certified state that is false",
    ),
}

# No fault: a daemon follows lightly only in a community far larger than the tester's.
_LIGHT = Bug(Node.__init__, "Sizes()", "Sizes(light=1, replay_heights=1)")
_SOUND = "none"


class Altered(Daemon):
    def __init__(self, fault: str | None, role: Role, name: str, folder: Path) -> None:
        super().__init__(name, folder)
        self._changes = [fault or _SOUND, role]

    def launcher(self) -> list[str]:
        return [f"{__package__}.planted", *self._changes]


def try_daemon(
    fault: str | None, role: Role, patience: float, *, is_brief: bool = False
) -> list[Verdict]:
    """With a fault, as far as the test meant for it; if brief, only what that test needs."""
    names = [check.name for check in CHECKS]
    *before, last = CHECKS[: names.index(FAULTS[fault].caught_by) + 1] if fault else CHECKS
    checks = [*(check for check in before if check.is_vital or not is_brief), last]
    verdicts: list[Verdict] = []
    with own_daemon(role, patience, partial(Altered, fault, role)) as target:
        run_live(target, verdicts.append, checks)
    return verdicts


def failures_in(verdicts: Sequence[Verdict]) -> dict[str, str]:
    return {
        each.name: each.failure for each in verdicts if isinstance(each, Result) and each.failure
    }


def _run_altered(fault: str, role: str, *arguments: str) -> int:
    tether()
    with ExitStack() as changes:
        if fault != _SOUND:
            changes.enter_context(plant(FAULTS[fault].bug))
        if role == "light":
            changes.enter_context(plant(_LIGHT))
        return main(arguments)


if __name__ == "__main__":
    sys.exit(_run_altered(*sys.argv[1:]))
