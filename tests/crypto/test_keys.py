from grassroots.crypto import group
from grassroots.crypto.group import IDENTITY
from grassroots.crypto.keys import SigningKey, is_strong, verify


def test_signatures_match_rfc_8032_test_1():
    key = SigningKey(
        bytes.fromhex("9d61b19deffd5a60ba844af492ec2cc44449c5697b326919703bac031cae7f60")
    )
    assert key.public.hex() == "d75a980182b10ab7d54bfed3c964073a0ee172f3daa62325af021a68f707511a"
    assert key.sign(b"").hex().startswith("e5564300c360ac729086e2cc806e828a")
    assert verify(key.public, b"", key.sign(b""))
    assert not verify(key.public, b"x", key.sign(b""))


def test_the_forgery_that_anyone_can_make_under_the_identity_key_is_refused():
    assert not verify(IDENTITY, b"anything", IDENTITY + bytes(32))


def test_a_key_with_a_part_of_small_order_is_weak():
    public, order_two = SigningKey(bytes(32)).public, (2**255 - 20).to_bytes(32, "little")
    assert is_strong(public) and not is_strong(group.total([public, order_two]))
