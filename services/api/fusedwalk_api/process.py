"""The api service: uvicorn, on the loop that also serves the bus."""

import asyncio
import contextlib
import secrets
from collections.abc import Iterator

import uvicorn

from fusedwalk_api.app import create_app
from fusedwalk_api.backend import Backend
from fusedwalk_api.limits import MAX_BODY_BYTES
from fusedwalk_common.listening import listen
from fusedwalk_common.service import Service


class _Server(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # The service has them.


async def serve(service: Service) -> None:
    settings, token = service.settings, service.settings.token
    with listen(settings) as listener:
        if token is None and not settings.loopback:
            token = secrets.token_hex(16)
            print(f"The API's token is {token} (export it as FUSEDWALK_TOKEN)", flush=True)
        backend = Backend(service)
        config = uvicorn.Config(
            create_app(backend, token, settings.origins),
            lifespan="off",
            log_config=None,
            log_level="error",
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_keep_alive=30,
            timeout_graceful_shutdown=1,
            ws="websockets-sansio",
            ws_max_size=MAX_BODY_BYTES,
            ws_per_message_deflate=False,  # It would compress each state anew for each client.
        )
        config.load()
        server = _Server(config)
        serving = asyncio.create_task(server.serve([listener]))
        serving.add_done_callback(lambda _: service.stopping.set())
        await service.ready()
        await service.stopped()
        server.should_exit = True
        await asyncio.gather(serving, backend.black_box.close())
