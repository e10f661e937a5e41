"""Operations on certificates, the seed, GFP, consensus, the state machine and histories."""

from fractions import Fraction
from io import BytesIO

from grassroots.crypto import group, pvss
from grassroots.crypto.hashing import digest
from grassroots.devnet.conformance.vectors.files import (
    Fields,
    Given,
    changed_rows,
    read_as,
    rows_of,
)
from grassroots.protocol.base.errors import Refused, require
from grassroots.protocol.base.thresholds import Threshold
from grassroots.protocol.chain import excerpts, export, invitation, log
from grassroots.protocol.community import machine
from grassroots.protocol.community.federation import lineage, segments
from grassroots.protocol.community.membership import roster
from grassroots.protocol.community.model.charter import Charter
from grassroots.protocol.community.model.proofs import Anchor, Pin, Proof
from grassroots.protocol.community.model.records import Settlement
from grassroots.protocol.community.model.state import State
from grassroots.protocol.community.model.transactions import read_transaction
from grassroots.protocol.community.sortition import settlement
from grassroots.protocol.consensus.block import Block, Epoch
from grassroots.protocol.consensus.blocklace import Blocklace
from grassroots.protocol.consensus.certificates import Certificate, Checkpoint
from grassroots.protocol.consensus.order import Batch, Order
from grassroots.protocol.consensus.orderers import Orderers
from grassroots.protocol.decisions import consensus_rules, rule, spaces
from grassroots.protocol.fairness import gfp
from grassroots.protocol.fairness.lot import Lot


def quorum(given: Given) -> Fields:
    orderers = given.record("orderers", Orderers)
    return {"q": orderers.quorum, "k": orderers.majority_of_quorum}


def check_certificate(given: Given) -> Fields:
    certificate = given.record("certificate", Certificate)
    certificate.check(given.bin("community"), given.record("orderers", Orderers))
    return {}


def follow(given: Given) -> Fields:
    held = State.of(b"").segments
    for segment in given.records("stretches", Proof):
        segments.keep(held, segment)
    anchor, pin = given.optional("anchor", Anchor), given.optional("pin", Pin)
    return {"anchor": lineage.follow(given.record("proof", Proof), anchor, pin, segments=held)}


def check_recovery(given: Given) -> Fields:
    base, recovery = given.record("base", Checkpoint), given.record("recovery", lineage.Recovery)
    lineage.check_recovery(given.bin("community"), base, recovery)
    return {}


def hash_to_scalar(given: Given) -> Fields:
    scalar = group.hash_to_scalar(given["label"], *given.bins("parts"))
    return {"scalar": group.scalar_bytes(scalar)}


def check_dealing(given: Given) -> Fields:
    dealing, keys, context = given.bin("dealing"), given.bins("keys"), given.bin("context")
    require(pvss.is_valid_dealing(dealing, keys, given["k"], context), "the dealing is false")
    return {}


def check_share(given: Given) -> Fields:
    parts = map(given.bin, ("share", "key", "encrypted_sum", "context"))
    require(pvss.is_valid_share(*parts), "the share is false")
    return {}


def draw_seed(given: Given) -> Fields:
    state, opened = State.of(b""), given.record("settlement", Settlement)
    state.id = given.bin("community")
    sums: tuple[bytes, ...] = ()
    for dealing in given.bins("dealings"):
        sums = pvss.add_dealing(sums, dealing, len(opened.keys))
    secret = pvss.recover({position: bytes.fromhex(share) for position, share in given["shares"]})
    contexts = [settlement.context(state, opened, each) for each in range(len(opened.keys))]
    seed = digest("seed", settlement.context(state, opened, None), secret)
    return {"contexts": contexts, "encrypted_sums": sums, "secret": secret, "seed": seed}


def lot(given: Given) -> Fields:
    drawn = Lot(given.bin("seed"))
    return {"numbers": [str(drawn.below(int(bound))) for bound in given["bounds"]]}


def maintain(given: Given) -> Fields:
    state, now = given.state(), given["now"]
    rules, population, ledger = state.constitution, roster.Roster(state), roster.ledger_of(state)
    ledger.elapse(now - state.time, rules.size, len(state.people))
    seats, steps = gfp.maintain(
        [gfp.Seat(seat.person, seat.colour, seat.since) for seat in state.seats],
        population,
        ledger,
        size=rules.size,
        term=rules.term,
        now=now,
        lot=Lot(given.bin("seed")),
        away=state.away,
        veterans={bytes.fromhex(person): ended for person, ended in given["veterans"]},
    )
    return {
        "total": str(ledger.total),
        "floors": list(population.floors(min(rules.size, len(state.people))).items()),
        "steps": [(step.rule, step.person, step.colour) for step in steps],
        "seats": [(seat.person, seat.colour, seat.since) for seat in seats],
        "changes": changed_rows(given.rows, rows_of(state.tree)),
    }


def order(given: Given) -> Fields:
    orderers = given.record("orderers", Orderers)
    epoch, blocklace = Epoch(given.bin("community"), given["epoch"], orderers), Blocklace(orderers)
    output, ignored, batches = Order(blocklace), [], []
    for index, block in enumerate(given.records("blocks", Block)):
        block_id = epoch.block_id(block)
        is_rooted = all(pointer in blocklace.vertices for pointer in block.pointers)
        if not (
            is_rooted and epoch.is_well_formed(block, block_id) and blocklace.add(block_id, block)
        ):
            ignored.append(index)
        batches += output.advance()
    return {"ignored": ignored, "batches": batches}


def genesis(given: Given) -> Fields:
    state = State.genesis(given.record("charter", Charter))
    return {"changes": rows_of(state.tree), "hash": state.hash}


def run_batch(given: Given) -> Fields:
    before, batch = given.state(), given.record("batch", Batch)
    outcome = log.run(before, given.bin("log_hash"), batch)
    if outcome is None:
        # A batch keeps its reasons to itself, so ask for the first transaction's.
        before.height += 1
        for data in batch.transactions:
            machine.apply(before, read_transaction(data))
        raise Refused("the batch gives no height")
    return {
        "logged": outcome.batch,
        "changes": changed_rows(given.rows, rows_of(outcome.state.tree)),
        "hash": outcome.state.hash,
        "checkpoint": outcome.checkpoint,
    }


def tally(given: Given) -> Fields:
    space, status_quo = read_as(spaces.Space, given.bin("space")), tuple(given["status_quo"])
    ideals, compromises = ([*map(tuple, given[name])] for name in ("ideals", "compromises"))
    for value in (status_quo, *ideals, *compromises):
        space.check(value)
    threshold = Threshold(*given["threshold"])
    counted = rule.tally(space, status_quo, ideals, compromises, given["voters"], threshold)
    return {"result": counted.result}


def amend_consensus(given: Given) -> Fields:
    present = Fraction(*given["status_quo"])
    ideals = [Fraction(*ideal) for ideal in given["ideals"]]
    if given["setting"] == "sigma":
        return {"result": spaces.number(consensus_rules.amend_sigma(present, ideals))}
    liars = Threshold(*given["threshold"]).liars_tolerated(len(ideals))
    return {"result": spaces.number(consensus_rules.amend_delta(present, ideals, liars))}


def audit(given: Given) -> Fields:
    state = export.audit(BytesIO(given.bin("history")).read).state
    return {"community": state.id, "height": state.height, "hash": state.hash}


def check_membership(given: Given) -> Fields:
    followed = log.Log(given.record("charter", Charter))
    for entry in given.records("entries", log.Entry):
        followed.extend(entry)
    membership = given.record("membership", excerpts.Membership)
    excerpts.check_membership(followed, given.bin("person"), membership)
    return {}


def read_invitation(given: Given) -> Fields:
    read = invitation.read_invitation(given["text"])
    return {"invitation": read, "ticket": read.ticket_for(given.bin("child"))}


OPERATIONS = (
    quorum, check_certificate, follow, check_recovery,
    hash_to_scalar, check_dealing, check_share, draw_seed,
    lot, maintain, order, genesis, run_batch, tally, amend_consensus,
    audit, check_membership, read_invitation,
)  # fmt: skip
