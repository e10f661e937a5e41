"""`init` and `run`."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from grassroots.node.cli.options import AsJson, HomeOption
from grassroots.node.cli.output import print_json, report
from grassroots.node.cli.prompts import KeyPassphraseFile, unlock
from grassroots.node.home.folder import Home
from grassroots.node.home.passphrases import Passphrase
from grassroots.node.service.views.communities import Status
from grassroots.protocol.base.errors import require
from grassroots.protocol.base.text import clean_name


def init(
    name: Annotated[str, typer.Option("--name", metavar="NAME", help="What others will call you.")],
    passphrase_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Holds a passphrase to put on the key.")
    ] = None,
    home: HomeOption = None,
    as_json: AsJson = False,
) -> None:
    """Make your key."""
    folder = Home.locate(home)
    passphrase = Passphrase.read(passphrase_file) if passphrase_file else None
    identity = folder.create_key(clean_name(name), passphrase=passphrase)
    person = identity.person.hex()
    needs = "that file and its passphrase" if passphrase else "that file"
    report(
        {"id": person, "name": identity.name, "home": str(folder.path)},
        as_json,
        f"{identity.name}  {person}",
        f"Your key is in {folder.key_path}. Whoever has {needs} can act as you.",
        "Next, start your node with `grassroots run`.",
    )


def run(
    listen: Annotated[
        list[str] | None,
        typer.Option(
            metavar="MULTIADDR",
            help="Where peers reach you, such as /ip4/0.0.0.0/tcp/4001. It can be repeated.",
            show_default="every interface, on a port that is kept",
        ),
    ] = None,
    no_listen: Annotated[
        bool, typer.Option("--no-listen", help="Accept no connection; only dial out.")
    ] = False,
    announce: Annotated[
        list[str] | None,
        typer.Option(
            metavar="MULTIADDR",
            help="A forwarded port or DNS name that leads here. It can be repeated.",
        ),
    ] = None,
    host: Annotated[
        bool | None,
        typer.Option("--host/--no-host", help="Offer to be a relay for your communities."),
    ] = None,
    mdns: Annotated[
        bool | None, typer.Option("--mdns/--no-mdns", help="Find members on the local network.")
    ] = None,
    web: Annotated[
        str | None,
        typer.Option(
            metavar="HOST:PORT", help="The web app, on loopback.", show_default="127.0.0.1:0"
        ),
    ] = None,
    passphrase_file: KeyPassphraseFile = None,
    home: HomeOption = None,
    as_json: AsJson = False,
) -> None:
    """Run your node, until Ctrl-C. Options come before the config file's settings."""
    from grassroots.node.daemon.ports import default_addresses
    from grassroots.node.home.config import read_config
    from grassroots.node.home.reachability import Reachability
    from grassroots.node.http.sockets import listen_on

    require(not (listen and no_listen), "give --listen or --no-listen, not both")
    folder = Home.locate(home)
    is_new = not os.path.lexists(folder.key_path)
    if not is_new:
        folder.stored_key()  # a damaged one is the first thing to mend
    config = read_config(folder.config_path)
    with folder.lock(), listen_on(config.web if web is None else web) as listener:
        secret = None
        if is_new:
            from grassroots.node.http.web.welcome import welcome

            passphrase = Passphrase.read(passphrase_file) if passphrase_file else None
            secret = welcome(folder, listener, passphrase, _ask_for_name)
        identity = unlock(folder, passphrase_file)
        # The slow import comes after the checks that are most likely to fail.
        from grassroots.node.daemon.lifetime import run_daemon

        chosen = () if no_listen else listen or config.listen
        # Whoever picks their addresses may not want to be heard on every network.
        wants_mdns = chosen is None if config.mdns is None else config.mdns
        reachability = Reachability(
            listen=tuple(default_addresses(folder) if chosen is None else chosen),
            announce=tuple(announce or config.announce),
            is_host=config.host if host is None else host,
            mdns=wants_mdns if mdns is None else mdns,
        )
        on_start = print_json if as_json else _show_link
        run_daemon(folder, identity, reachability, listener, on_start, config.hook, secret)


def _ask_for_name(link: str) -> None:
    print(f"Welcome. To begin, open this in a browser on this device:\n  {link}", file=sys.stderr)


def _show_link(status: Status) -> None:
    """Only on a terminal: the link is a secret, and a log is kept."""
    if sys.stderr is not None and sys.stderr.isatty():
        print(f"In a browser: {status.web}", file=sys.stderr)
