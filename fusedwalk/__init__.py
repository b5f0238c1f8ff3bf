"""A walking stack for low-cost, position-controlled humanoids.

What this module exports is the public Python interface. Modules that start with an underscore,
and the `fusedwalk_*` packages, are internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

from fusedwalk_common.errors import FusedwalkError, RefusedError
from fusedwalk_common.state import State

if TYPE_CHECKING:
    from fusedwalk._runtime.bus import Bus
    from fusedwalk._runtime.client import AsyncClient, Client, UnreachableError
    from fusedwalk._runtime.controller import Controller
    from fusedwalk._runtime.imu_publisher import ImuPublisher
    from fusedwalk._runtime.simulator import Simulator

__all__ = [
    "AsyncClient",
    "Bus",
    "Client",
    "Controller",
    "FusedwalkError",
    "ImuPublisher",
    "RefusedError",
    "Simulator",
    "State",
    "UnreachableError",
]

# Loaded on first use, so that a client does not wait for MuJoCo.
_LAZY = {
    "AsyncClient": "fusedwalk._runtime.client",
    "Bus": "fusedwalk._runtime.bus",
    "Client": "fusedwalk._runtime.client",
    "Controller": "fusedwalk._runtime.controller",
    "ImuPublisher": "fusedwalk._runtime.imu_publisher",
    "Simulator": "fusedwalk._runtime.simulator",
    "UnreachableError": "fusedwalk._runtime.client",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'fusedwalk' has no attribute {name!r}")
    return getattr(importlib.import_module(_LAZY[name]), name)
