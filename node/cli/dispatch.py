"""Finds the command that was asked for, and gives it to Typer.

A command is a function with Typer's annotations, named as "module:function" so that it costs
nothing until it is used. It gets `--home` if it has a parameter `home`.
"""

import inspect
import pkgutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import typer

from grassroots.node.cli.options import AsJson, HomeOption
from grassroots.node.cli.output import report
from grassroots.protocol.base.errors import GrassrootsError

ENTRY_POINTS = "grassroots.commands"


class UsageError(GrassrootsError):
    pass


@dataclass(frozen=True, slots=True)
class Group:
    help: str
    commands: Mapping[str, str]


Command = Callable[..., None] | Group

_OWN = Group(
    "Communities that govern themselves and federate, with assemblies drawn by lot.",
    {
        "init": "grassroots.node.cli.commands.startup:init",
        "run": "grassroots.node.cli.commands.startup:run",
        "passphrase": "grassroots.node.cli.commands.backups:passphrase",
        "backup": "grassroots.node.cli.commands.backups:backup",
        "restore": "grassroots.node.cli.commands.backups:restore",
        "resync": "grassroots.node.cli.commands.backups:resync",
        "doctor": "grassroots.node.cli.commands.maintenance:doctor",
        "service": "grassroots.node.cli.commands.maintenance:SERVICE",
        "completion": "grassroots.node.cli.completion:completion",
        "status": "grassroots.node.cli.commands.overview:status",
        "create": "grassroots.node.cli.commands.membership:create",
        "federate": "grassroots.node.cli.commands.membership:federate",
        "invite": "grassroots.node.cli.commands.membership:invite",
        "join": "grassroots.node.cli.commands.membership:join",
        "leave": "grassroots.node.cli.commands.membership:leave",
        "expel": "grassroots.node.cli.commands.membership:expel",
        "inbox": "grassroots.node.cli.commands.overview:inbox",
        "motions": "grassroots.node.cli.commands.overview:motions",
        "motion": "grassroots.node.cli.commands.decisions:motion",
        "vote": "grassroots.node.cli.commands.governance:vote",
        "resolve": "grassroots.node.cli.commands.governance:resolve",
        "ask": "grassroots.node.cli.commands.governance:ask",
        "amend": "grassroots.node.cli.commands.governance:amend",
        "recall": "grassroots.node.cli.commands.governance:recall",
        "propose": "grassroots.node.cli.commands.governance:propose",
        "comment": "grassroots.node.cli.commands.governance:comment",
        "decisions": "grassroots.node.cli.commands.decisions:decisions",
        "tally": "grassroots.node.cli.commands.tally:tally",
        "invitations": "grassroots.node.cli.commands.decisions:invitations",
        "revoke": "grassroots.node.cli.commands.governance:revoke",
        "decline": "grassroots.node.cli.commands.attendance:decline",
        "resign": "grassroots.node.cli.commands.attendance:resign",
        "return": "grassroots.node.cli.commands.attendance:come_back",
        "roll-call": "grassroots.node.cli.commands.attendance:roll_call",
        "quit": "grassroots.node.cli.commands.attendance:quit_all",
        "recover": "grassroots.node.cli.commands.attendance:recover",
        "move-key": "grassroots.node.cli.commands.attendance:move_key",
        "resume": "grassroots.node.cli.commands.attendance:resume",
        "show": "grassroots.node.cli.commands.overview:show",
        "tree": "grassroots.node.cli.commands.overview:tree",
        "follow": "grassroots.node.cli.commands.sync:follow",
        "audit": "grassroots.node.cli.commands.sync:audit",
        "export": "grassroots.node.cli.commands.history:export",
        "verify": "grassroots.node.cli.commands.history:verify",
    },
)


def dispatch(arguments: Sequence[str]) -> int:
    words, home, flags = _take_shared_options(arguments)
    if words == ["--version"]:
        _print_version(as_json=bool(flags))
        return 0
    command: Command = _OWN if words and words[0] in _OWN.commands else _with_entry_points()
    path = ["grassroots"]
    while isinstance(command, Group) and words and words[0] in command.commands:
        path.append(words.pop(0))
        command = pkgutil.resolve_name(command.commands[path[-1]])
    if isinstance(command, Group):
        words = words or ["--help"]
    else:
        parameters = inspect.signature(command).parameters
        if not words and list(parameters) == ["home", "as_json"]:
            # There is nothing left to parse, and loading Typer's parser takes a tenth of a second.
            command(home, bool(flags))
            return 0
        takes_home = home is not None and "home" in parameters
        words = [*([f"--home={home}"] if takes_home else []), *flags, *words]
    name = " ".join(path)
    try:
        parser = typer.main.get_command(_app(command))
        status = parser.main(words, name, standalone_mode=False)
    except typer.TyperException as error:
        raise UsageError(f"{error.format_message()} See `{name} --help`.") from None
    return status if isinstance(status, int) else 0


def _take_shared_options(arguments: Sequence[str]) -> tuple[list[str], str | None, list[str]]:
    """`--home` and `--json` may stand anywhere before a `--`."""
    words: list[str] = []
    home, flags, rest = None, [], iter(arguments)
    for word in rest:
        if word == "--":
            words += [word, *rest]
        elif word == "--json":
            flags = [word]
        elif word == "--home" or word.startswith("--home="):
            home = word.partition("=")[2] if "=" in word else next(rest, "")
            # An unset shell variable must not mean the owner's real node.
            if not home or home == "--json":
                raise UsageError("--home needs a folder after it.")
        else:
            words.append(word)
    return words, home, flags


def _print_version(*, as_json: bool) -> None:
    from grassroots.node.home.health import installed_release

    number = installed_release()
    report({"version": number}, as_json, f"grassroots {number}")


def _with_entry_points() -> Group:
    from importlib.metadata import entry_points

    found = {point.name: point.value for point in entry_points(group=ENTRY_POINTS)}
    return Group(_OWN.help, {**_OWN.commands, **found})


def _app(command: Command) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 100},
    )
    if not isinstance(command, Group):
        app.command()(command)
        return app
    # A whole group is loaded only to give help, or to suggest a command for a mistyped one.
    app.callback(help=command.help)(_shared_options)
    for name, target in command.commands.items():
        member: Command = pkgutil.resolve_name(target)
        if isinstance(member, Group):
            app.add_typer(_app(member), name=name)
        else:
            app.command(name)(member)
    return app


def _shared_options(home: HomeOption = None, as_json: AsJson = False) -> None:
    pass
