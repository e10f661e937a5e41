"""Passphrases, and the keys that are derived from them."""

import os
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Self

from grassroots.node.system.text_files import read_text
from grassroots.protocol.base.errors import GrassrootsError, Malformed

if TYPE_CHECKING:
    from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305

FILE_BYTES = 16 * 1024
# scrypt takes 2**cost KiB. A file names its own cost, so it must not be able to name any.
COST = 17
COSTS = range(10, 20)
_SALT_BYTES = 16
RECIPE_BYTES = 1 + _SALT_BYTES


class WrongPassphrase(GrassrootsError):
    pass


@dataclass(frozen=True, slots=True)
class Passphrase:
    secret: bytes = field(repr=False)

    @classmethod
    def of(cls, text: str, source: str = "the passphrase") -> Self:
        """Keyboards differ in how they spell an accent, and nobody sees a space at the end."""
        try:
            secret = unicodedata.normalize("NFKC", text).strip().encode()
        except UnicodeEncodeError:
            raise Malformed(f"{source} is not valid text; type it in a UTF-8 terminal") from None
        if not secret:
            raise Malformed(f"{source} is empty; give it a few unrelated words")
        return cls(secret)

    @classmethod
    def read(cls, path: Path) -> Self:
        text = read_text(path, "passphrase file", FILE_BYTES)
        return cls.of(text, f"the passphrase file {path}")

    def cipher(self, recipe: bytes) -> "ChaCha20Poly1305":
        """Each recipe gives a key of its own, so nonces may count from zero."""
        from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305
        from cryptography.hazmat.primitives.kdf.scrypt import Scrypt

        assert is_recipe(recipe)
        cost, salt = recipe[0], recipe[1:]
        try:
            return ChaCha20Poly1305(Scrypt(salt, 32, n=1 << cost, r=8, p=1).derive(self.secret))
        except MemoryError:
            raise GrassrootsError(
                f"a passphrase needs {1 << cost - 10} MiB of free memory; close other programs"
            ) from None


def new_recipe() -> bytes:
    """The cost, then a salt."""
    return bytes([COST]) + os.urandom(_SALT_BYTES)


def is_recipe(recipe: bytes) -> bool:
    return len(recipe) == RECIPE_BYTES and recipe[0] in COSTS
