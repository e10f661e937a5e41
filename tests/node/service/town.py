"""The service of a person on the simulated network."""

from grassroots.node.service.service import Service
from tests.protocol.village import Village


class _SimulatedHost:
    def __init__(self, network, device):
        self._network, self._device = network, device

    @property
    def node(self):
        return self._device.node

    @property
    def addresses(self):
        return (self._device.address,)

    def act(self, command):
        return self._network.act(self._device, command)


class Town(Village):
    def service(self, device):
        return Service(_SimulatedHost(self, device))

    def waits(self, device, kind=None):
        waiting = self.service(device).status().waiting
        return [wait.text for wait in waiting if kind in (None, wait.kind)]
