"""What is recorded of a set of fixtures, read alike when it is made and when it is opened."""

import hashlib
import json
import mmap
import struct
import sys
from pathlib import Path

import msgspec

from grassroots.node.home import config, formats, key_file
from grassroots.node.storage import backup_format
from grassroots.protocol import wire
from grassroots.protocol.base import encoding
from grassroots.protocol.chain import export, invitation

FIXTURES = Path(__file__).parent / "fixtures"
SETS = sorted((path for path in FIXTURES.iterdir() if path.is_dir()), key=lambda p: int(p.name))

FORMATS = {
    "home": formats.HOME_FORMAT,
    "store": formats.STORE_FORMAT,
    "key": key_file.FORMAT,
    "config": config.FORMAT,
    "backup": backup_format.FORMAT,
    "export": export.FORMAT,
    "invitation": invitation.FORMAT,
    "wire": wire.WIRE_VERSION,
    "rules": encoding.LATEST_RULES,
}
# What the layout of an LMDB file depends on.
MACHINE = f"{8 * struct.calcsize('P')}-bit, {sys.byteorder}-endian, pages of {mmap.PAGESIZE}"


def recorded(folder):
    return json.loads((folder / "facts.json").read_bytes())


def hashes(folder):
    paths = sorted(path for path in folder.rglob("*") if path.is_file())
    return {
        p.relative_to(folder).as_posix(): hashlib.sha256(p.read_bytes()).hexdigest() for p in paths
    }


def as_api(service):
    """A simulated node's service, called as the public `Daemon.get` is."""
    return lambda route, **given: json.loads(msgspec.json.encode(getattr(service, route)(**given)))


def node_facts(get):
    status = get("status")
    return {
        "id": status["id"],
        "name": status["name"],
        "communities": {c["name"]: _community(get, c["id"]) for c in status["communities"]},
        "applications": [w["community"] for w in status["waiting"] if w["kind"] == "request"],
    }


def pooled_motions(get):
    return [wait["motion"] for wait in get("status")["waiting"] if wait["kind"] == "act"]


def history_facts(verified):
    facts = _pick(verified, "id name height state_hash draws transactions population")
    return facts | {"decisions": [_pick(d, "motion status result") for d in verified["decisions"]]}


def _community(get, community):
    view = get("show", community=community)
    motions = get("motions", community=community, decided=view["mode"] == "whole")
    return _pick(view, "id mode height state_hash population epoch draws recovery_count") | {
        "parents": sorted(parent["id"] for parent in view["parents"]),
        "children": sorted(child["name"] for child in view["children"]),
        "assembly": [_pick(seat, "person name since") for seat in view["assembly"]],
        "motions": {each["motion"]: f"{each['kind']} {each['status']}" for each in motions},
        "plans": [plan["plan"] for plan in view["plans"]],
        "split_at": view["split"] and view["split"]["height"],
        "evidence": [each["blocks"] for each in view["evidence"]],
    }


def _pick(view, names):
    return {name: view[name] for name in names.split()}
