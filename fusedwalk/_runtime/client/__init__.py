"""The API's routes as Python methods. `AsyncClient` does the work, and `Client` waits for it."""

from fusedwalk._runtime.client.asynchronous import AsyncClient
from fusedwalk._runtime.client.blocking import Client
from fusedwalk._runtime.client.transport import UnreachableError

__all__ = ["AsyncClient", "Client", "UnreachableError"]
