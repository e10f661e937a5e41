"""What other programs may rely on, one promise to a line.

    python -m tests.release.surface

adds what is new to surface.txt. It removes nothing, unless told that nothing there was released.
"""

import argparse
import dataclasses
import inspect
import json
import re
import tempfile
from pathlib import Path
from typing import Literal, get_args, get_origin, get_type_hints

import typer
from msgspec import inspect as types

from grassroots.devnet.conformance.results import Result
from grassroots.devnet.simulate.output.outcome import GuardedOutcome, Outcome
from grassroots.node import public
from grassroots.node.cli import dispatch
from grassroots.node.client.history import Exported, Verified
from grassroots.node.daemon.hook import Notice
from grassroots.node.doctor import Finding
from grassroots.node.home.config import Config
from grassroots.node.home.folder import Runtime
from grassroots.node.http.api import application
from grassroots.node.service.service import Service
from grassroots.node.service.views.communities import History
from grassroots.node.storage.backup import BackedUp, Restored
from grassroots.node.storage.resync import Resynced
from tests.node.shell import invoke

LIST = Path(__file__).with_suffix(".txt")

# JSON that no route gives. Every other command prints the answer of a route.
OTHER_JSON = {
    "backup": BackedUp,
    "conformance, in its results": Result,
    "doctor": list[Finding],
    "export": Exported,
    "restore": Restored,
    "resync": Resynced,
    "simulate": Outcome,
    "simulate, under turns or lot": GuardedOutcome,
    "verify": Verified,
    "the hook": Notice,
    "runtime.json": Runtime,
}
# JSON that has no type, so the command is run.
RUN_FOR_JSON = {
    "init": "--name Ada",
    "passphrase": "--remove",
    "service install": "--print --manager systemd",
    "tally": "number --votes 2,2,3 --status-quo 1",
}


def listed():
    return set(LIST.read_text("utf-8").splitlines())


def present():
    parser = typer.main.get_command(dispatch._app(dispatch._with_entry_points()))
    return {*_python(), *_command("grassroots", parser), *_routes(), *_json(), *_settings()}


def _python():
    for name in public.__all__:
        value, owner = getattr(public, name), f"python {name}"
        yield owner
        if inspect.isfunction(value):
            yield from _signature(owner, value)
        elif issubclass(value, Exception):
            bases = (base.__name__ for base in value.__mro__[1:])
            yield from (f"{owner} is a {base}" for base in bases if base in public.__all__)
        else:
            fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
            yield from (f"{owner}.{field.name}: {_annotation(field.type)}" for field in fields)
            for member, method in inspect.getmembers(value, inspect.isfunction):
                if member == "__init__" or not member.startswith("_"):
                    yield from _signature(f"{owner}.{member}", method)


def _signature(owner, function):
    signature = inspect.signature(function)
    parameters = [each for each in signature.parameters.values() if each.name != "self"]
    yield f"{owner} returns {_annotation(signature.return_annotation)}"
    variadic = (inspect.Parameter.VAR_KEYWORD, inspect.Parameter.VAR_POSITIONAL)
    needed = (p.name for p in parameters if p.default is p.empty and p.kind not in variadic)
    yield _needs(owner, needed)
    for place, each in enumerate(parameters, 1):
        kind = each.kind.description + f" {place}" * (each.kind <= each.POSITIONAL_OR_KEYWORD)
        default = "" if each.default is each.empty else f" = {each.default!r}"
        yield f"{owner} takes {each.name}: {_annotation(each.annotation)}{default} ({kind})"


def _annotation(hint):
    return re.sub(r"(?:\w+\.)+", "", inspect.formatannotation(hint))


def _needs(owner, names):
    """On one line, so that needing something new breaks a promise."""
    return f"{owner} needs {', '.join(sorted(names)) or 'nothing'}"


def _command(path, parser):
    owner = f"command {path}"
    if hasattr(parser, "commands"):
        for name, member in parser.commands.items():
            yield from _command(f"{path} {name}", member)
        return
    hints, needed, place = get_type_hints(inspect.unwrap(parser.callback)), [], 0
    for each in parser.params:
        place += (is_argument := each.param_type_name == "argument")
        names = [f"argument {place}"] if is_argument else [*each.opts, *each.secondary_opts]
        needed += names[:1] if each.required else []
        takes = "" if getattr(each, "is_flag", False) or is_argument else " VALUE"
        repeats = "..." * (each.multiple or each.nargs < 0)
        for name in names:
            yield f"{owner} takes {name}{takes}{repeats}"
            yield from (f"{owner} takes {name} = {word}" for word in _choices(hints[each.name]))
    yield _needs(owner, needed)


def _choices(hint):
    if get_origin(hint) is Literal:
        return get_args(hint)
    return [word for part in get_args(hint) for word in _choices(part)]


def _routes():
    service = Service(None)
    for route in application(service).routes:
        (verb,) = route.methods - {"HEAD"}
        owner, method = f"route {verb} {route.path}", getattr(service, route.path.split("/")[-1])
        parameters, hints = inspect.signature(method).parameters, get_type_hints(method)
        yield _needs(owner, (name for name, p in parameters.items() if p.default is p.empty))
        for name in parameters:
            for kind in _alternatives(types.type_info(hints[name])):
                yield from (f"{owner} takes {line}" for line in _shape(name, kind))
        if hints["return"] is not History:
            yield from _gives(owner, hints["return"])


def _json():
    for name, hint in OTHER_JSON.items():
        yield from _gives(f"json {name}", hint)
    with tempfile.TemporaryDirectory() as home:
        for name, arguments in RUN_FOR_JSON.items():
            status, out, error = invoke("--home", home, "--json", *f"{name} {arguments}".split())
            assert status == 0, error
            yield from (f"json {name} gives {path}" for path in _paths("$", json.loads(out)))


def _paths(path, value):
    if isinstance(value, dict):
        return [each for key in value for each in _paths(f"{path}.{key}", value[key])]
    if isinstance(value, list) and value:
        return _paths(f"{path}[]", value[0])
    return [path]


def _settings():
    for field in types.type_info(Config).fields:
        yield f"setting {field.name}"
        for kind in _alternatives(field.type):
            yield from (f"setting {field.name}.{f.name}" for f in getattr(kind, "fields", ()))


def _gives(owner, hint):
    return (f"{owner} gives {line}" for line in _shape("$", types.type_info(hint)))


def _alternatives(kind):
    return kind.types if isinstance(kind, types.UnionType) else (kind,)


def _shape(path, kind):
    """By path, since the names of the classes are private."""
    alternatives = _alternatives(kind)
    yield f"{path}: {' or '.join(sorted(map(_json_type, alternatives)))}"
    for each in alternatives:
        for field in getattr(each, "fields", ()):
            yield from _shape(f"{path}.{field.encode_name}", field.type)
        for item in _items(each):
            yield from _shape(f"{path}[]", item)
        yield from (f"{path} = {value}" for value in getattr(each, "values", ()))


def _items(kind):
    single = getattr(kind, "item_type", None) or getattr(kind, "value_type", None)
    return (single,) if single else getattr(kind, "item_types", ())


def _json_type(kind):
    if isinstance(kind, types.LiteralType):
        return type(kind.values[0]).__name__
    if isinstance(kind, types.StructType | types.DataclassType | types.DictType):
        return "object"
    return "list" if _items(kind) else type(kind).__name__.removesuffix("Type").lower()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--unreleased", action="store_true", help="also remove what has gone")
    lines = present() | (set() if parser.parse_args().unreleased else listed())
    LIST.write_text("".join(f"{line}\n" for line in sorted(lines)), "utf-8")


if __name__ == "__main__":
    main()
