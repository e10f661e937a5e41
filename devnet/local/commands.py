"""`devnet up`, `devnet run` and `devnet demo`. Help imports this, so the engine is loaded late."""

import shlex
import signal
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import msgspec
import typer

from grassroots.node.cli.options import AsJson
from grassroots.node.cli.output import print_json, print_lines
from grassroots.protocol.base import limits
from grassroots.protocol.base.durations import YEAR, parse_duration
from grassroots.protocol.base.errors import require

if TYPE_CHECKING:
    from grassroots.devnet.local.cluster import Cluster
    from grassroots.devnet.local.screen import Screen

DEFAULT_SAMPLE = 12
DEFAULT_SIZE = 5
_WARNINGS_SHOWN = 10
_HOW_TO_STOP = "Ctrl-C stops the daemons and deletes their homes."
_NAMES = ("Amara", "Björn", "Chen", "Dalia", "Émile", "Farah", "Goran", "Hana", "Imre", "Jun")


def demo(
    keep: Annotated[
        bool, typer.Option("--keep", help="Leave the nodes up, with a link for each person.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Watch a federation form, draw, lose a node and pass an audit."""
    from grassroots.devnet.local.demo import run_demo
    from grassroots.devnet.local.screen import Screen

    tidy_up_on_signals()
    screen = Screen(as_json)

    def stay_up(cluster: "Cluster", result: object) -> None:
        with suppress(KeyboardInterrupt):
            screen.heading("The nodes stay up. Open a link to act as that person.")
            if as_json:
                print_json(msgspec.to_builtins(result) | {"people": _people(cluster)})
            else:
                print_lines([*_links(cluster), "", _HOW_TO_STOP])
            _watch(cluster, screen)

    result = run_demo(screen, stay_up if keep else None)
    if as_json and not keep:
        print_json(result)


def up(
    nodes: Annotated[int, typer.Option(metavar="N", help="How many daemons.")] = 4,
    as_json: AsJson = False,
) -> None:
    """Start daemons to try things on, until Ctrl-C."""
    from grassroots.devnet.local.cluster import open_cluster
    from grassroots.devnet.local.screen import Screen

    _check_nodes(nodes)
    tidy_up_on_signals()
    names = [_NAMES[n] if n < len(_NAMES) else f"Person {n + 1}" for n in range(nodes)]
    with open_cluster() as cluster:
        screen = Screen(as_json)
        screen.start(cluster, names)
        daemons = cluster.running()
        with suppress(KeyboardInterrupt):
            if as_json:
                print_json(_people(cluster))
            else:
                print_lines(["", "In a browser, act as:", *_links(cluster)])
                _explain({daemon.name: daemon.home.path for daemon in daemons})
            _watch(cluster, screen)


def run(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A scenario (.jsonl) or a table (.csv, .tsv).")
    ],
    nodes: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="For a table: how many people.", show_default=str(DEFAULT_SAMPLE)
        ),
    ] = None,
    size: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="For a table: seats in each assembly.", show_default=str(DEFAULT_SIZE)
        ),
    ] = None,
    seed: Annotated[
        str, typer.Option(metavar="S", help="For a table: picks the people, but not the draws.")
    ] = "0",
    term: Annotated[
        str, typer.Option(metavar="T", help="Every community's term, in real time.")
    ] = "1y",
    as_json: AsJson = False,
) -> None:
    """Play a scenario or a table on real daemons, and compare replicas."""
    from grassroots.devnet.local.plan import plan_scenario, plan_table
    from grassroots.devnet.local.replay import replay
    from grassroots.devnet.local.screen import Screen
    from grassroots.devnet.simulate.readers.files import read_file
    from grassroots.devnet.simulate.readers.scenario import Scenario

    require(parse_duration(term) <= 100 * YEAR, "--term can be 100y at most")
    source, screen = read_file(file), Screen(as_json)
    if isinstance(source, Scenario):
        require(
            (nodes, size) == (None, None),
            "--nodes and --size are for tables; a scenario names its own people and sizes",
        )
        plan = plan_scenario(file, source)
    else:
        nodes = DEFAULT_SAMPLE if nodes is None else nodes
        size = DEFAULT_SIZE if size is None else size
        _check_nodes(nodes)
        most = limits.ASSEMBLY_SIZE
        require(1 <= size <= most, f"--size must be from 1 to {most}, not {size}")
        plan = plan_table(file, source.sample(nodes, seed.encode(errors="surrogatepass")), size)
    for warning in source.warnings[:_WARNINGS_SHOWN]:
        screen.say(f"warning: {warning}", "yellow")
    tidy_up_on_signals()
    result = replay(plan, term, screen)
    if as_json:
        print_json(result)


def _people(cluster: "Cluster") -> list[dict[str, object]]:
    return [
        {"name": d.name, "id": d.id, "home": str(d.home.path), "pid": d.pid, "web": d.link}
        for d in cluster.running()
    ]


def _links(cluster: "Cluster") -> list[str]:
    width = max(map(len, cluster.daemons))
    return [f"  {daemon.name:{width}}  {daemon.link}" for daemon in cluster.running()]


def _watch(cluster: "Cluster", screen: "Screen") -> None:
    while True:
        time.sleep(1)
        # Killing one is a fair experiment, so the others go on.
        for daemon in cluster.running():
            if not daemon.is_running:
                screen.step(f"The daemon of {daemon.name} has ended; see {daemon.log}")
                daemon.reap()


def _check_nodes(nodes: int) -> None:
    from grassroots.devnet.local.cluster import MOST_NODES

    require(1 <= nodes <= MOST_NODES, f"--nodes must be from 1 to {MOST_NODES}, not {nodes}")


def _explain(homes: dict[str, Path]) -> None:
    prefixes = {name: f"grassroots --home {shlex.quote(str(home))}" for name, home in homes.items()}
    width = max(map(len, prefixes))
    first, *others = prefixes.values()
    lines = ["", "In another terminal, act as:"]
    lines += [f"  {name:{width}}  {prefix} status" for name, prefix in prefixes.items()]
    lines += ["", "For example:", f"  {first} create Orchard"]
    if others:
        lines += [
            f'  {others[0]} join "$({first} invite Orchard)"',
            f"  {first} vote {list(homes)[1]} yes",
        ]
    lines += [f"  {first} show Orchard", "", _HOW_TO_STOP]
    print_lines(lines)


def tidy_up_on_signals() -> None:
    """The daemons would end anyway, but their folders would stay."""
    for name in ("SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number is not None and signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, signal.default_int_handler)
