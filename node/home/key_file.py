"""The key file's format: a seed as it is, or sealed under a passphrase."""

import hashlib
import json
from contextlib import suppress
from dataclasses import dataclass, field

from grassroots.node.home.passphrases import Passphrase, WrongPassphrase, is_recipe, new_recipe
from grassroots.protocol.base.errors import GrassrootsError, Malformed

FORMAT = 1
SEED_BYTES = 32
_PROTECTION = "scrypt-chacha20poly1305"
_NONCE = bytes(12)


class NewerKeyFile(GrassrootsError):
    pass


@dataclass(frozen=True, slots=True)
class Identity:
    name: str
    seed: bytes = field(repr=False)

    @property
    def person(self) -> bytes:
        from grassroots.crypto.keys import SigningKey

        return SigningKey(self.seed).public


@dataclass(frozen=True, slots=True)
class LockedIdentity:
    name: str
    person: bytes
    recipe: bytes
    sealed: bytes

    def unlock(self, passphrase: Passphrase) -> Identity:
        from cryptography.exceptions import InvalidTag

        bound = self.person + self.name.encode()
        try:
            seed = passphrase.cipher(self.recipe).decrypt(_NONCE, self.sealed, bound)
        except InvalidTag:
            raise WrongPassphrase(
                f"that is not the passphrase of the key of {self.name}; check it and try again"
            ) from None
        return Identity(self.name, seed)


StoredKey = Identity | LockedIdentity


def protect(identity: Identity, passphrase: Passphrase | None) -> StoredKey:
    if passphrase is None:
        return identity
    recipe, person = new_recipe(), identity.person
    bound = person + identity.name.encode()
    sealed = passphrase.cipher(recipe).encrypt(_NONCE, identity.seed, bound)
    return LockedIdentity(identity.name, person, recipe, sealed)


def encode(key: StoredKey) -> bytes:
    protection = "none" if isinstance(key, Identity) else _PROTECTION
    fields = {"format": FORMAT, "name": key.name, "protection": protection}
    fields |= {name: value.hex() for name, value in _parts(key).items()}
    # ASCII only, which survives any editor's idea of the encoding.
    return json.dumps({**fields, "check": _check(key)}, indent=2).encode() + b"\n"


def decode(content: bytes) -> StoredKey:
    with suppress(ValueError, RecursionError):
        # Given bytes, json skips a byte order mark and recognises UTF-16.
        match fields := json.loads(content):
            case {"format": int(version)} if version > FORMAT:
                raise NewerKeyFile(f"format {version}")
            case {"format": version, "name": str(name), "check": check} if version == FORMAT:
                if (key := _read(name, fields)) and check == _check(key):
                    return key
    raise Malformed("the key file is damaged")


def _read(name: str, fields: object) -> StoredKey | None:
    match fields:
        case {"protection": "none", "seed": str(seed)}:
            identity = Identity(name, bytes.fromhex(seed))
            return identity if len(identity.seed) == SEED_BYTES else None
        case {"protection": kind, "id": str(person), "scrypt": str(recipe), "sealed": str(sealed)}:
            locked = LockedIdentity(name, *map(bytes.fromhex, (person, recipe, sealed)))
            return locked if kind == _PROTECTION and is_recipe(locked.recipe) else None
    return None


def _parts(key: StoredKey) -> dict[str, bytes]:
    if isinstance(key, Identity):
        return {"seed": key.seed}
    return {"id": key.person, "scrypt": key.recipe, "sealed": key.sealed}


def _check(key: StoredKey) -> str:
    """It needs no passphrase, so that damage is never taken for a wrong one."""
    return hashlib.sha256(b"".join(_parts(key).values()) + key.name.encode()).hexdigest()[:16]
