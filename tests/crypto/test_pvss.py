from itertools import combinations

import pytest

from grassroots.crypto import group, pvss
from grassroots.devnet.conformance.making.curve import ORDER_EIGHT

HOLDERS = [pvss.key_pair(bytes([index])) for index in range(5)]
KEYS = tuple(public for _, public in HOLDERS)


def shares_of(*dealings):
    sums = ()
    for dealing in dealings:
        sums = pvss.add_dealing(sums, dealing, len(KEYS))
    return sums, [pvss.reveal(x, sums[i], b"draw") for i, (x, _) in enumerate(HOLDERS)]


def test_any_threshold_of_shares_gives_the_sum_of_the_secrets():
    dealings = [pvss.deal_polynomial(KEYS, [secret, 7, 9], b"c", b"e") for secret in (100, 23)]
    assert all(pvss.is_valid_dealing(dealing, KEYS, 3, b"c") for dealing in dealings)
    _, shares = shares_of(*dealings)
    for chosen in combinations(range(5), 3):
        assert pvss.recover({i: shares[i] for i in chosen}) == group.multiply(123, group.BASE)
    assert pvss.recover({0: shares[0], 1: shares[1]}) != group.multiply(123, group.BASE)


@pytest.mark.parametrize("threshold", range(1, 6))
def test_a_dealing_passes_at_its_own_threshold_and_no_lower(threshold):
    dealing = pvss.deal(KEYS, threshold, b"c", b"entropy")
    assert pvss.is_valid_dealing(dealing, KEYS, threshold, b"c")
    assert not pvss.is_valid_dealing(dealing, KEYS, threshold - 1, b"c")


def test_a_dealing_cannot_be_copied_by_another_dealer():
    assert not pvss.is_valid_dealing(pvss.deal(KEYS, 3, b"Ada", b"e"), KEYS, 3, b"Ben")


def test_every_word_of_a_dealing_and_of_a_share_is_checked():
    dealing = pvss.deal(KEYS, 3, b"c", b"e")
    sums, shares = shares_of(dealing)
    assert pvss.is_valid_share(shares[0], KEYS[0], sums[0], b"draw")
    assert not pvss.is_valid_share(shares[0], KEYS[0], sums[0], b"another draw")
    assert not pvss.is_valid_share(shares[1], KEYS[0], sums[0], b"draw")
    for word in (group.BASE, group.IDENTITY, bytes(32), b"\xff" * 32):
        for at in range(0, len(dealing), 32):
            assert not pvss.is_valid_dealing(
                dealing[:at] + word + dealing[at + 32 :], KEYS, 3, b"c"
            )
        for at in range(0, pvss.SHARE_BYTES, 32):
            false = shares[0][:at] + word + shares[0][at + 32 :]
            assert not pvss.is_valid_share(false, KEYS[0], sums[0], b"draw")


def test_a_dealing_of_zeros_crashes_nobody():
    dealing = pvss.deal_polynomial(KEYS, [0] * 3, b"c", b"e")
    assert pvss.is_valid_dealing(dealing, KEYS, 3, b"c")
    sums, shares = shares_of(dealing)
    assert pvss.is_valid_share(shares[0], KEYS[0], sums[0], b"draw")
    assert pvss.recover(dict(enumerate(shares[:3]))) == group.IDENTITY


def test_a_share_with_a_small_order_part_is_refused():
    dealing, order_two = pvss.deal(KEYS, 3, b"c", b"e"), (2**255 - 20).to_bytes(32, "little")
    twisted = group.total([dealing[-32:], order_two])
    assert not pvss.is_valid_dealing(dealing[:-32] + twisted, KEYS, 3, b"c")


@pytest.mark.parametrize("scalar", [0, 1, 8, group.ORDER - 1])
def test_multiplying_refuses_all_that_is_not_a_point(scalar):
    small = [group.total([ORDER_EIGHT] * count) for count in range(1, 8)]
    mixed = [group.total([KEYS[0], each]) for each in small]
    # Every y that is not reduced, with either sign; then the identity with a sign, and no x at all.
    long = [y + sign for y in range(2**255 - 19, 2**255) for sign in (0, 2**255)]
    others = [number.to_bytes(32, "little") for number in (*long, 1 + 2**255, 2)]
    assert group.total([ORDER_EIGHT] * 8) == group.IDENTITY and len(set(small)) == 7
    for false in (*small, *mixed, *others):
        assert not group.is_point(false)
        with pytest.raises(group.NotAPoint):
            group.multiply(scalar, false)
