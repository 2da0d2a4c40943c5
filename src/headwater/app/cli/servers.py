"""The commands that run until they are stopped."""

import signal
import socket
import threading
from contextlib import closing

import uvicorn

from headwater.app.cli import logs
from headwater.app.jobs.service import Service
from headwater.app.server.app import create_app
from headwater.app.settings import Settings
from headwater.app.store.store import Store
from headwater.errors import HeadwaterError


def listen(settings: Settings) -> socket.socket:
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        listener = socket.create_server((settings.host, settings.port), family=family, backlog=1024)
    except OSError as error:
        raise HeadwaterError(f"Cannot listen on {settings.host}:{settings.port}: {error}. Try --port.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def address(listener: socket.socket) -> str:
    host, port, *_ = listener.getsockname()
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def server_for(settings: Settings) -> uvicorn.Server:
    app = create_app(Service(settings))
    # Uvicorn's own choice on Windows, the proactor loop, stops listening if a client resets while it is accepted.
    loop = "asyncio:SelectorEventLoop"
    return uvicorn.Server(
        uvicorn.Config(app, loop=loop, log_config=None, access_log=False, timeout_graceful_shutdown=2)
    )


def serve(settings: Settings) -> None:
    logs.start()
    if settings.needs_keys:
        with closing(Store(settings)) as store:
            if all(key.revoked_at for key in store.keys.all()):
                raise HeadwaterError(
                    f"Serving on {settings.host} needs an API key. Make one with `headwater keys create`."
                )
    with listen(settings) as listener:
        server = server_for(settings)
        print(f"Headwater is at {address(listener)}", flush=True)
        server.run([listener])


def work(settings: Settings) -> None:
    logs.start()
    stopped = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stopped.set())
    with closing(Service(settings)) as service:
        service.start_runner()
        print(f"Headwater is running jobs with {settings.workers} engine processes", flush=True)
        while not stopped.wait(1):  # Windows delivers no signal during an endless wait
            pass
