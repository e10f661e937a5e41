import inspect

import pytest

from grassroots.node.service.operations import OPERATIONS, Operations
from grassroots.node.service.service import Service


@pytest.mark.parametrize("name", OPERATIONS)
def test_the_service_implements_each_operation_as_it_is_declared(name):
    declared, implemented = getattr(Operations, name), getattr(Service, name)
    assert implemented is not declared
    assert inspect.signature(implemented) == inspect.signature(declared)
