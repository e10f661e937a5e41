"""Makes parts of libp2p importable without the rest. Import this before any of them.

The packages' `__init__` files load a whole host, with HTTP clients, a DHT and metrics: 27 MB and
half a second, for nothing that we use. Each still runs if anything asks for a name that it defines.
"""

import importlib.util
import logging
import sys

_HEAVY = ("libp2p", "libp2p.network", "libp2p.relay", "libp2p.relay.circuit_v2", "libp2p.transport")


def _defer_init(name: str) -> None:
    spec = importlib.util.find_spec(name)
    assert spec is not None and spec.loader is not None
    package, loader = importlib.util.module_from_spec(spec), spec.loader

    def load(attribute: str) -> object:
        if attribute.startswith("__"):
            raise AttributeError(attribute)
        del vars(package)["__getattr__"]
        loader.exec_module(package)
        return getattr(package, attribute)

    vars(package)["__getattr__"] = load
    sys.modules[name] = package
    if "." in name:
        parent, _, child = name.rpartition(".")
        setattr(sys.modules[parent], child, package)


if "libp2p" not in sys.modules:
    for each in _HEAVY:
        _defer_init(each)

# Its warnings would go to standard error, and any peer can cause them.
logging.getLogger("libp2p").addHandler(logging.NullHandler())
logging.getLogger("libp2p").propagate = False
