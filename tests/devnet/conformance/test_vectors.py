"""The shipped vectors are fresh, this implementation passes them, and a wrong one would not."""

import hashlib
import json
import os
import subprocess
import sys
from typing import get_args

import pytest
from msgspec.structs import replace

from grassroots.devnet.conformance.making.book import Book, Disagreement
from grassroots.devnet.conformance.running import (
    OPERATIONS,
    read_files,
    run_file,
    run_vectors,
    shipped_files,
)
from grassroots.devnet.conformance.vectors.files import read_as
from grassroots.devnet.fuzz.planted import BUGS, plant
from grassroots.protocol.community.model.acts import Body, Movable, Move
from grassroots.protocol.community.model.transactions import Act, Transaction
from grassroots.protocol.consensus.order import Batch
from tests.devnet.conformance.requirements import SPEC, requirements

FILES = read_files()
VECTORS = [vector for file in FILES.values() for vector in file.vectors]

FIRST_RELEASE = "474f13a9fe83c494005a3f71eb7c2f849a2988d1ea135a2f106b37ed5078c4b2"

# The other planted bugs are in when a node writes, speaks or serves.
SEEN_BY = {
    "quorum-one-short": "certificates: a quorum one short",
    "finality-one-short": "consensus: a third round one short",
    "dealing-unchecked": "seed: a dealing with a false share",
    "no-level-check": "federation: a willed offer waits for room above",
    "reports-believed": "federation: a certified report with another's petition",
    "old-offer-accepted": "machine: an old Petition again",
    "old-vote-accepted": "machine: an old Vote again",
    "signature-names-no-community": "keys: an act",
    "fastest-clock-wins": "machine: Stamps start a timer, whatever one fast and one slow clock say",
    "floors-ignored": "gfp: A1 and then A2",
    "first-round-needs-quiescence": "consensus: a final wave that is not quiescent",
}


def shipped():
    return {f"{kind}.json": file.read_bytes() for kind, file in shipped_files().items()}


def failures(file, vectors):
    return [result.failure for result in run_file("", replace(file, vectors=tuple(vectors)))]


def test_this_implementation_passes_at_least_a_hundred():
    results = list(run_vectors())
    assert [result for result in results if result.failure] == []
    assert len(results) == len(VECTORS) >= 100


@pytest.mark.parametrize("hash_seed", ["1", "2"])
def test_making_them_again_changes_nothing(tmp_path, hash_seed):
    command = [sys.executable, "-m", "grassroots.devnet.conformance.making", tmp_path]
    subprocess.run(command, check=True, env=os.environ | {"PYTHONHASHSEED": hash_seed})
    files = (path for path in tmp_path.rglob("*") if path.is_file())
    made, kept = {p.relative_to(tmp_path).as_posix(): p.read_bytes() for p in files}, shipped()
    assert [name for name in made | kept if made.get(name) != kept.get(name)] == [], "make vectors"


def test_those_of_the_first_release_are_as_they_were_and_alone_in_their_folder():
    first = b"".join(data for name, data in shipped().items() if "/" not in name)
    assert hashlib.sha256(first).hexdigest() == FIRST_RELEASE


def test_each_cites_requirements_that_exist():
    numbers = {each.number for each in requirements(SPEC)}
    assert [v.name for v in VECTORS if not v.requirements or set(v.requirements) - numbers] == []


def test_they_are_small_and_javascript_rounds_no_number():
    numbers = []
    for data in shipped().values():
        json.loads(data, parse_int=numbers.append, parse_float=numbers.append)
    assert max(abs(int(number)) for number in numbers) < 2**53
    assert sum(map(len, shipped().values())) < 2_000_000


def test_each_operation_is_used_and_its_fields_are_documented():
    rows = (SPEC / "vectors.md").read_text(encoding="utf-8").split("\n| `")
    documented = {row.partition("`")[0]: row for row in rows}
    assert {vector.operation for vector in VECTORS} == set(OPERATIONS)
    for vector in VECTORS:
        row = documented[vector.operation]
        assert all(f"`{field}`" in row or f"`{field}:" in row for field in vector.input), row


def test_every_kind_of_transaction_is_both_accepted_and_refused():
    def kinds(batch):
        for data in read_as(Batch, bytes.fromhex(batch)).transactions:
            transaction = read_as(Transaction, data)
            body = transaction.signed.body if isinstance(transaction, Act) else transaction
            yield from (type(transaction), type(body))
            if isinstance(body, Move):
                yield type(body.proposal)

    runs = [vector for vector in VECTORS if vector.operation == "run_batch"]
    accepted = {kind for v in runs if v.output for kind in kinds(v.output["logged"])}
    refused = {kind for v in runs if v.refusal == "refused" for kind in kinds(v.input["batch"])}
    every = {*get_args(Transaction), *get_args(Body)}
    assert (every | set(get_args(Movable))) - accepted == every - refused == set()


@pytest.mark.parametrize("kind", FILES)
def test_a_vector_with_another_outcome_fails(kind):
    altered = []
    for vector in FILES[kind].vectors:
        if vector.output is None:
            altered.append(replace(vector, refusal=None, output={}))
            other = "refused" if vector.refusal == "forked" else "forked"
            altered.append(replace(vector, refusal=other))
        else:
            altered.append(replace(vector, refusal="refused", output=None))
            altered += (replace(vector, output=vector.output | {f: "00"}) for f in vector.output)
    assert all(failures(FILES[kind], altered))


def test_a_vector_with_another_state_input_or_operation_fails():
    file = FILES["machine"]
    vector = next(each for each in file.vectors if each.name == "Presence")
    moved = replace(file, states={vector.state: file.states[vector.state] | {"001c": "07"}})
    assert failures(moved, [vector]) == ["the output differs in checkpoint, hash"]
    forged = vector.input | {"batch": vector.input["batch"][:-4] + "0000"}
    false, unknown = failures(file, [replace(vector, input=forged), replace(vector, operation="?")])
    assert "signature is false" in false and "crashed" in unknown


@pytest.mark.parametrize("bug", SEEN_BY)
def test_a_planted_bug_fails_the_vector_that_is_meant_for_it(bug):
    kind = SEEN_BY[bug].partition(":")[0]
    with plant(BUGS[bug]):
        result = next(r for r in run_file(kind, FILES[kind]) if r.name.startswith(SEEN_BY[bug]))
    assert result.failure and "crashed" not in result.failure


def test_a_generator_stops_if_the_code_disagrees():
    book, sound, padded = Book(), {"type": "Count", "data": "05"}, {"type": "Count", "data": "cc05"}
    with pytest.raises(Disagreement, match="must be accepted"):
        book.accept("", "", "decode", padded)
    with pytest.raises(Disagreement, match="value is"):
        book.accept("", "", "decode", sound, {"value": {"int": "6"}})
    with pytest.raises(Disagreement, match="but is accepted"):
        book.refuse("", "", "decode", sound, "canonical", refusal="malformed")
    with pytest.raises(Disagreement, match="for 'trailing'"):
        book.refuse("", "", "decode", padded, "trailing", refusal="malformed")
