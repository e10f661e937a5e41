"""The node's folder: its key, its lock, and where a client finds the running daemon.

Every command imports this, so it imports nothing slow.
"""

import json
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Self

import platformdirs

from grassroots.node.home import formats, key_file
from grassroots.node.home.key_file import Identity, StoredKey
from grassroots.node.home.passphrases import Passphrase
from grassroots.node.system import files
from grassroots.protocol.base.errors import GrassrootsError, Malformed

_APP = "grassroots"


class HomeError(GrassrootsError):
    """The folder, or a file in it, cannot be used."""


class NoKey(HomeError):
    pass


class KeyExists(HomeError):
    pass


class KeyDamaged(HomeError):
    pass


class AlreadyRunning(HomeError):
    pass


class KeyLocked(HomeError):
    pass


@dataclass(frozen=True, slots=True)
class Runtime:
    """How to reach the local API during one run of the daemon."""

    address: str
    secret: str = field(repr=False)
    pid: int = field(default_factory=os.getpid)

    @property
    def link(self) -> str:
        """Signs a browser in."""
        return f"http://{self.address}/?secret={self.secret}"


@dataclass(frozen=True, slots=True)
class Home:
    path: Path
    # Nobody named it. Only then is the config file outside it.
    is_usual: bool = False

    @classmethod
    def locate(cls, option: str | Path | None = None) -> Self:
        """From `--home`, else GRASSROOTS_HOME, else the platform's place. Creates nothing."""
        named = option or os.environ.get("GRASSROOTS_HOME")
        chosen = named or platformdirs.user_data_dir(_APP, appauthor=False)
        try:
            return cls(Path(chosen).expanduser().absolute(), is_usual=not named)
        except RuntimeError:
            raise HomeError(f"Cannot expand the ~ in {chosen}; give --home a full path.") from None

    @property
    def format_path(self) -> Path:
        return self.path / formats.FORMAT_FILE

    @property
    def key_path(self) -> Path:
        return self.path / "key.json"

    @property
    def store_path(self) -> Path:
        return self.path / "store"

    @property
    def runtime_path(self) -> Path:
        return self.path / "runtime.json"

    @property
    def port_path(self) -> Path:
        return self.path / "port"

    @property
    def config_path(self) -> Path:
        folder = platformdirs.user_config_path(_APP, appauthor=False) if self.is_usual else None
        return (folder or self.path) / "config.toml"

    @property
    def unused_path(self) -> Path:
        """Exists from a key's making until its first run. Only then may it have no store."""
        return self.path / "unused"

    @property
    def notified_path(self) -> Path:
        return self.path / "notified"

    @property
    def seats_path(self) -> Path:
        """The seats that the owner has taken in the web app."""
        return self.path / "seats"

    @property
    def health_path(self) -> Path:
        return self.path / "health.json"

    def owns(self, path: Path) -> bool:
        """Whether writing there would replace one of the node's own files."""
        own = [self.key_path, self.runtime_path, self.port_path, self.config_path, self.seats_path]
        own += [self.unused_path, self.notified_path, self.health_path, self.format_path]
        own += self.path.glob("*.lock")
        path = path.resolve()
        return path in map(Path.resolve, own) or path.is_relative_to(self.store_path.resolve())

    def create_key(
        self, name: str, seed: bytes | None = None, passphrase: Passphrase | None = None
    ) -> Identity:
        identity = Identity(name, os.urandom(key_file.SEED_BYTES) if seed is None else seed)
        assert len(identity.seed) == key_file.SEED_BYTES
        try:
            name.encode()
        except UnicodeEncodeError:
            raise HomeError("The name is not valid text; type it in a UTF-8 terminal.") from None
        self.add_key(key_file.protect(identity, passphrase))
        with self._explained():
            files.write_private(self.unused_path, b"", replace=True)
        return identity

    def refuse_newer(self) -> None:
        with self._explained():
            version = formats.format_of(self.path)
        if version > formats.HOME_FORMAT:
            raise HomeError(
                f"The home {self.path} has format {version}, from a newer Grassroots; "
                "upgrade to use it."
            )

    def require_no_key(self) -> None:
        self.refuse_newer()
        if os.path.lexists(self.key_path):
            raise self._taken()

    def add_key(self, key: StoredKey) -> None:
        self.refuse_newer()
        with self._explained():
            files.make_private_folder(self.path)
            try:
                files.write_private(self.key_path, key_file.encode(key), replace=False)
            except FileExistsError:
                raise self._taken() from None
            formats.write_format(self.path, formats.HOME_FORMAT)

    def set_passphrase(self, identity: Identity, passphrase: Passphrase | None) -> None:
        """None removes it. A running daemon has read its key, and does not notice."""
        assert identity.person == self.stored_key().person
        content = key_file.encode(key_file.protect(identity, passphrase))
        with self._explained():
            files.write_private(self.key_path.resolve(), content, replace=True)

    def read_key(self, passphrase: Passphrase | None = None) -> Identity:
        key = self.stored_key()
        if isinstance(key, Identity):
            return key
        if passphrase is None:
            raise KeyLocked(
                f"The key in {self.path} has a passphrase; give it with --passphrase-file FILE."
            )
        return key.unlock(passphrase)

    def stored_key(self) -> StoredKey:
        """As it is on disk, which needs no passphrase."""
        self.refuse_newer()
        path = self.key_path
        with self._explained():
            try:
                content = path.read_bytes()
            except FileNotFoundError:
                raise NoKey(
                    f"There is no key in {self.path}; run `grassroots init --name NAME` first."
                ) from None
        try:
            files.tighten(path)
        except OSError:
            raise HomeError(
                f"Others can read the key file {path} and that cannot be changed from "
                "here; make it yours, with mode 600."
            ) from None
        try:
            return key_file.decode(content)
        except key_file.NewerKeyFile as newer:
            raise HomeError(
                f"The key file {path} has {newer}, from a newer Grassroots; upgrade to use it."
            ) from None
        except Malformed:
            raise KeyDamaged(
                f"The key file {path} is damaged or was edited; move it aside, "
                "and run `grassroots restore` on a backup."
            ) from None

    @contextmanager
    def lock(self) -> Iterator[None]:
        """Be this folder's only daemon for the length of the block.

        There are two locks. Clients never touch the first, so they cannot make a start fail. They
        test the second, which is taken only once the last run's runtime file is gone.
        """
        self.refuse_newer()
        with ExitStack() as stack:
            with self._explained():
                formats.refuse_newer_store_folder(self.store_path)
                files.make_private_folder(self.path)
                if not files.lock(self._open(stack, "daemon.lock")):
                    raise AlreadyRunning(
                        f"A daemon is already running on {self.path}; "
                        "stop it first, or use another --home."
                    )
                self.runtime_path.unlink(missing_ok=True)
                files.lock(self._open(stack, "running.lock"), wait=True)
            try:
                yield
            finally:
                with suppress(OSError):
                    self.runtime_path.unlink()

    def is_running(self) -> bool:
        with self._explained():
            try:
                with (self.path / "running.lock").open("rb") as file:
                    return not files.lock(file.fileno(), shared=True)
            except FileNotFoundError:
                return False

    def publish(self, runtime: Runtime) -> None:
        """Call inside `lock`, once the local API listens."""
        with self._explained():
            content = json.dumps(asdict(runtime)).encode()
            files.write_private(self.runtime_path, content, replace=True)

    def runtime(self) -> Runtime | None:
        """None unless a daemon runs and has published. A dead one's port may be anyone's now."""
        if not self.is_running():
            return None
        with self._explained():
            try:
                content = self.runtime_path.read_bytes()
            except FileNotFoundError:
                return None
        with suppress(ValueError, RecursionError):
            match json.loads(content):
                case {"address": str(address), "secret": str(secret), "pid": int(pid)}:
                    return Runtime(address, secret, pid)
        raise HomeError(f"{self.runtime_path} is damaged; restart the daemon to write it again.")

    def _taken(self) -> KeyExists:
        return KeyExists(
            f"{self.path} already holds a key, which is never overwritten; use another --home."
        )

    def _open(self, stack: ExitStack, name: str) -> int:
        descriptor = files.open_private(self.path / name)
        stack.callback(os.close, descriptor)
        return descriptor

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (FileExistsError, NotADirectoryError):
            raise HomeError(f"{self.path} is not a folder; choose another --home.") from None
        except OSError as error:
            raise HomeError(
                f"Cannot use {error.filename or self.path} ({error.strerror}); "
                "mend that, or choose another --home."
            ) from error
