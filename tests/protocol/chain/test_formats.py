"""The decoders: wire messages, invitations and exported histories."""

import io
import unicodedata
from random import Random

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from grassroots.protocol import wire
from grassroots.protocol.base.durations import DAY, format_duration, parse_duration
from grassroots.protocol.base.encoding import Tagged, encode
from grassroots.protocol.base.errors import GrassrootsError, Malformed, Refused
from grassroots.protocol.base.text import clean_name
from grassroots.protocol.chain import export
from grassroots.protocol.chain.invitation import read_invitation
from grassroots.protocol.runtime.events import Send
from tests.protocol.village import Village


@pytest.fixture(scope="module")
def samples():
    v, frames = Village(0), {}
    v.watchers.append(lambda _, e: isinstance(e, Send) and frames.update({e.frame[:12]: e.frame}))
    people = v.people("Ada Ben Cy")
    community = v.community(people, "Zoë’s\u00a0co-op 🌱", size=2)
    replica = v.replica(people[0], community)
    log = replica.log
    entries = replica.archive.entries(0, log.height)
    exported = b"".join(export.write_history(log.charter, log.height, entries))
    return list(frames.values()), v.invite(people[0], community), exported, log


def audit(data):
    return export.audit(io.BytesIO(data).read)


def test_a_history_replays_to_the_state_that_the_nodes_hold(samples):
    _, _, exported, log = samples
    state = audit(exported).state
    assert (state.id, state.hash, len(state.draws)) == (log.id, log.state.hash, 1)


def test_a_flipped_bit_anywhere_in_a_history_fails_the_audit(samples):
    exported, random = samples[2], Random(0)
    for index in [*range(200), *random.sample(range(len(exported)), 300)]:
        damaged = bytearray(exported)
        damaged[index] ^= 1 << random.randrange(8)
        with pytest.raises(GrassrootsError):
            audit(bytes(damaged))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data[:-1], "cut off"),
        (lambda data: data + b"\n", "goes on"),
        (lambda data: b"member,community\n", "not an exported"),
        (lambda data: export.MAGIC + b"\x09" + data[len(export.MAGIC) + 1 :], "format 9"),
    ],
)
def test_a_damaged_history_names_the_damage(samples, damage, message):
    with pytest.raises(Malformed, match=message):
        audit(damage(samples[2]))


def test_a_certificate_needs_a_quorum_of_distinct_signers_of_this_community(samples):
    log = samples[3]
    certificate, orderers = log.certificate, log.anchor.orderers
    first, _ = certificate.signatures
    certificate.check(log.id, orderers)
    for signatures in ((first,), (first, first)):
        with pytest.raises(Refused):
            replace(certificate, signatures=signatures).check(log.id, orderers)
    with pytest.raises(Refused, match="false signature"):
        certificate.check(bytes(32), orderers)


@pytest.mark.parametrize(
    "pasted",
    [
        str.upper,
        "<{}>".format,
        " “{}”.\r\n".format,
        lambda link: "\n  ".join(link[i : i + 60] for i in range(0, len(link), 60)),
        lambda link: link[:40] + "\u200b" + link[40:],
    ],
)
def test_an_invitation_survives_being_pasted(samples, pasted):
    assert read_invitation(pasted(samples[1].link)) == samples[1]


def test_a_mistyped_or_cut_off_invitation_says_so(samples):
    link = samples[1].link
    for index in range(len("grassroots:"), len(link) - 1):
        typo = link[:index] + ("a" if link[index] != "a" else "b") + link[index + 1 :]
        for text in (link[:index], typo, link[:index] + "é" + link[index:]):
            with pytest.raises(Malformed, match="mistyped or cut off"):
                read_invitation(text)


@settings(derandomize=True, deadline=None, max_examples=1000)
@given(st.data())
def test_a_changed_frame_is_refused_or_is_the_one_encoding_of_a_message(samples, data):
    frame = data.draw(st.sampled_from(samples[0]))
    at, cut = data.draw(st.integers(0, len(frame))), data.draw(st.integers(0, 3))
    changed = frame[:at] + data.draw(st.binary(max_size=3)) + frame[at + cut :]
    try:
        message = wire.read_message(changed)
    except Malformed:
        return
    assert encode(message) == changed


def test_every_tagged_record_pins_its_tag():
    def concrete(kind):
        for each in kind.__subclasses__():
            yield from concrete(each) if each.__subclasses__() else [each]

    assert [each for each in concrete(Tagged) if not each.__struct_config__.tag] == []


FETCH = msgpack.packb(["Fetch", bytes(32), 1])


@pytest.mark.parametrize(
    "frame",
    [
        FETCH[:-1] + b"\xcc\x01",  # a long form of 1
        FETCH + b"\0",
        msgpack.packb(["Fetch", bytes(32), 1.0]),
        msgpack.packb(["Fetch", bytes(32), True]),
        msgpack.packb(["Fetch", bytes(32), -1]),
        msgpack.packb(["Fetch", bytes(31), 1]),
        msgpack.packb(["Fetch", bytes(32), 1, 2]),
        msgpack.packb(["Status", bytes(32), 1, 2]),  # a default left out
        msgpack.packb(["Denial", bytes(32), bytes(32), "\x1b[2J"]),
        b"\x91" * 100_000,
        b"\xdd\xff\xff\xff\xff",
        b"",
    ],
    ids=range(12),
)
def test_only_the_canonical_form_is_read(frame):
    assert wire.read_message(FETCH) == wire.Fetch(bytes(32), 1)
    with pytest.raises(Malformed):
        wire.read_message(frame)


def test_a_name_is_the_same_however_it_was_typed():
    typed = unicodedata.normalize("NFD", "  Zoë\u00a0Ångström 👩‍🌾 ")
    assert clean_name(typed) == "Zoë Ångström 👩‍🌾"


@pytest.mark.parametrize(
    "name", ["", " ", "a" * 101, "\x1b[31mAda", "Ada\u202egnp", "\udc80"], ids=range(6)
)
def test_a_name_that_could_mislead_a_screen_is_refused(name):
    with pytest.raises(Malformed):
        clean_name(name)


def test_durations():
    assert (parse_duration("90d"), format_duration(90 * DAY)) == (90 * DAY, "90d")
    for text in ("90", "0s", "1.5h", "-1d", "soon"):
        with pytest.raises(Malformed):
            parse_duration(text)
