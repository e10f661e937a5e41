"""The group `grassroots devnet`. A command is imported only when it is used."""

from grassroots.node.cli.dispatch import Group

DEVNET = Group(
    "Try a federation on this machine.",
    {
        "demo": "grassroots.devnet.local.commands:demo",
        "up": "grassroots.devnet.local.commands:up",
        "run": "grassroots.devnet.local.commands:run",
        "chaos": "grassroots.devnet.chaos.command:chaos",
        "fuzz": "grassroots.devnet.fuzz.command:fuzz",
        "plant": "grassroots.devnet.fuzz.command:plant",
        "plant-peers": "grassroots.devnet.conformance.command:plant_peers",
        "study": "grassroots.devnet.study.commands:study",
        "bench": "grassroots.devnet.bench.command:bench",
        "bench-simulate": "grassroots.devnet.study.commands:bench_simulate",
    },
)
