"""Ed25519 identities.

Signatures are checked with libsodium alone. Libraries disagree on the edge cases (OpenSSL accepts
forgeries under the identity key), and replicas must not.
"""

from functools import lru_cache

from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF
from nacl import bindings
from nacl.exceptions import BadSignatureError

KEY_BYTES = 32
SIGNATURE_BYTES = 64


class SigningKey:
    def __init__(self, seed: bytes) -> None:
        self.seed = seed
        self.public, self._secret = bindings.crypto_sign_seed_keypair(seed)

    def sign(self, message: bytes) -> bytes:
        return bindings.crypto_sign(message, self._secret)[:SIGNATURE_BYTES]

    def derive(self, purpose: str) -> bytes:
        """A secret for another job, so that the signing key does only one."""
        return HKDF(SHA256(), 64, salt=None, info=purpose.encode()).derive(self.seed)


@lru_cache(maxsize=4096)
def is_strong(public: bytes) -> bool:
    """ENC-11. Canonical, of prime order, and not the identity."""
    return len(public) == KEY_BYTES and bindings.crypto_core_ed25519_is_valid_point(public)


# A transaction is checked on arrival, whenever the pool is swept, and when it is ordered.
# Messages are digests, so the cache stays small.
@lru_cache(maxsize=8192)
def verify(public: bytes, message: bytes, signature: bytes) -> bool:
    """ENC-12."""
    if len(signature) != SIGNATURE_BYTES or not is_strong(public):
        return False
    try:
        bindings.crypto_sign_open(signature + message, public)
    except BadSignatureError:
        return False
    return True
