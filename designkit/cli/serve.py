"""`serve`: the page in the browser."""

import errno
import threading
from contextlib import suppress

import click

from designkit.cli import session
from designkit.cli.session import CommandError, designkit
from designkit.registry.plugins import registry

_LOOPBACK = "127.0.0.1"


@designkit.command()
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=8765,
    show_default=True,
    help="0 takes any free port.",
)
@click.option("--no-browser", is_flag=True, help="Only print the address.")
@session.plugin_option
def serve(port: int, no_browser: bool) -> None:
    """Open a page on this machine that writes the spec as you fill it in."""
    import logging
    import socket
    import webbrowser

    import numpy.ma  # noqa: F401  # it is deferred at start-up, and must load before any thread
    from waitress.server import create_server

    from designkit.registry.catalogue import vocabulary
    from designkit.web.app import MAX_UPLOAD_BYTES, create_app
    from designkit.web.worker_pool import WorkerPool

    try:
        listener = socket.create_server((_LOOPBACK, port))
    except OSError as error:
        why = "is in use" if error.errno == errno.EADDRINUSE else f"cannot be opened ({error})"
        raise CommandError(f"port {port} {why}. Name another with --port, or 0 for any.") from None
    port = listener.getsockname()[1]
    vocabulary()  # import the plugins now, so that threads never import them at the same time
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    app = create_app(WorkerPool(registry().files), port)
    server = create_server(
        app, sockets=[listener], threads=12, max_request_body_size=10 * MAX_UPLOAD_BYTES
    )
    address = f"http://{_LOOPBACK}:{port}/"
    session.show([f"The page is at {address} until you press Ctrl-C."])
    if not no_browser:
        threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
    with suppress(KeyboardInterrupt):
        server.run()
