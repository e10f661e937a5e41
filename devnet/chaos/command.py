"""`devnet chaos`. Help imports this, so the engine is loaded late."""

import sys
from typing import Annotated

import typer

from grassroots.node.cli.options import AsJson
from grassroots.node.cli.output import print_json
from grassroots.protocol.base.errors import require


def chaos(
    rounds: Annotated[int, typer.Option(metavar="N", help="How many kills.")] = 20,
    floods: Annotated[
        bool, typer.Option("--floods", help="Send over-limit input instead (Linux only).")
    ] = False,
    seconds: Annotated[float, typer.Option(metavar="S", help="How long each flood lasts.")] = 5,
    as_json: AsJson = False,
) -> None:
    """Kill, freeze or flood daemons of its own, and check that nothing is lost."""
    from grassroots.devnet.local.screen import Screen

    require(rounds >= 1, f"--rounds must be 1 or more, not {rounds}")
    require(0 <= seconds <= 120, f"--seconds must be from 0 to 120, not {seconds}")
    result: object
    if floods:
        require(sys.platform == "linux", "--floods reads peak memory from /proc, so needs Linux")
        from grassroots.devnet.chaos.siege import run_floods

        result = run_floods(seconds, Screen(as_json))
    else:
        from grassroots.devnet.chaos.kills import run_kills

        result = run_kills(rounds, Screen(as_json))
    if as_json:
        print_json(result)
