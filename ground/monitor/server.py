"""Serves the page from a thread of its own. It only reads the archive, so no browser can hold that up."""

import asyncio
import importlib.util
import logging
import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, Self, TypeVar

import msgspec
from tornado import httpserver, netutil, web

from gradnav.errors import InputError
from gradnav.link.commands import COMMANDS
from gradnav.link.messages import Control
from gradnav.link.settings import is_shallow
from ground.archive.reader import open_run
from ground.job import MonitorOptions
from ground.monitor.access import Access
from ground.monitor.forms import Form, describe_forms
from ground.monitor.typed import read_form
from ground.monitor.view import Viewer, ViewRequest

T = TypeVar("T")
BODY_LIMIT_BYTES = 16_384
_STATIC = Path(__file__).with_name("static")
_IDLE_S = 30.0
_FAREWELL_S = 1.0
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:;"
    " frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


@dataclass
class _Site:
    access: Access
    viewer: Viewer
    forms: dict[str, dict[str, Form]]  # by action, then name
    send_control: Callable[[Control], None] | None
    viewed_s: float = -math.inf
    verdict_shown_s: float = math.inf  # to the first page
    sent_ids: set[int] = field(default_factory=set)


class _FilledForm(msgspec.Struct, forbid_unknown_fields=True):
    id: int
    action: Literal["fault", "command"]
    name: str
    texts: dict[str, str]


class _Guarded(web.RequestHandler):
    @property
    def site(self) -> _Site:
        return self.settings["site"]

    def set_default_headers(self) -> None:
        for name, value in _HEADERS.items():
            self.set_header(name, value)

    def prepare(self) -> None:
        self.refuse(403, self.site.access.host_refusal(self.request.headers))

    def refuse(self, status: int, reason: str | None) -> None:
        if reason is not None:
            self.set_status(status)
            raise web.Finish({"error": reason})


class _Asset(_Guarded, web.StaticFileHandler):
    """Scripts and styles, which hold nothing of the run."""

    def get_content_type(self) -> str:
        # Windows may have .js registered as plain text.
        return "text/javascript" if self.path.endswith(".js") else super().get_content_type()


class _Page(_Guarded):
    def get(self) -> None:
        self.refuse(403, self.site.access.token_refusal(self.get_query_argument("token", "")))
        self.finish((_STATIC / "index.html").read_bytes())


class _Api(_Guarded):
    def prepare(self) -> None:
        super().prepare()
        access, headers = self.site.access, self.request.headers
        self.refuse(403, access.origin_refusal(headers))
        self.refuse(403, access.token_refusal(headers.get("Authorization", "").removeprefix("Bearer ")))

    def body(self, kind: type[T]) -> T:
        """No form on another site can send this content type without the browser asking us first."""
        if not self.request.headers.get("Content-Type", "").startswith("application/json"):
            self.refuse(415, "send application/json")
        try:
            return msgspec.json.decode(self.request.body, type=kind)
        except (ValueError, RecursionError, msgspec.DecodeError) as error:
            self.refuse(400, str(error))
            raise

    def answer(self, document: Any) -> None:
        self.set_header("Content-Type", "application/json")
        self.finish(msgspec.json.encode(document))


class _Forms(_Api):
    def get(self) -> None:
        self.answer(self.site.forms)


class _View(_Api):
    def post(self) -> None:
        site = self.site
        self.answer(view := site.viewer.view(self.body(ViewRequest)))
        site.viewed_s = time.monotonic()
        if view["run"]["verdict"]:
            site.verdict_shown_s = min(site.verdict_shown_s, site.viewed_s)


class _Control(_Api):
    def post(self) -> None:
        control, send = self.control(), self.site.send_control
        if send is None:
            return self.refuse(409, "this is a playback: there is no run to control")
        if not is_shallow(control.entry):
            self.refuse(400, "its tables and lists are nested too deeply")
        try:
            msgspec.msgpack.encode(control)
        except OverflowError as error:
            self.refuse(400, f"the link cannot carry this: {error}")
        if control.id not in self.site.sent_ids:
            send(control)
        if control.id:
            self.site.sent_ids.add(control.id)
        self.set_status(202)
        self.answer({})

    def control(self) -> Control:
        return self.body(Control)


class _Submit(_Control):
    """A fault or a command, as it was typed."""

    def control(self) -> Control:
        filled = self.body(_FilledForm)
        form = self.site.forms[filled.action].get(filled.name)
        try:
            if form is None:
                raise InputError(f"there is no such {filled.action}")
            values = read_form(form, filled.texts)
            entry = {"name": filled.name, "arguments": values}
            if filled.action == "fault":
                entry = {"kind": filled.name, **values}
            return msgspec.convert({"action": filled.action, "entry": entry, "id": filled.id}, Control)
        except (InputError, msgspec.ValidationError) as error:
            self.set_status(400)
            raise web.Finish({"error": str(error), "field": getattr(error, "place", None)}) from None


def _bokeh_scripts() -> str:
    """Found without importing Bokeh, which takes a second."""
    spec = importlib.util.find_spec("bokeh")
    assert spec is not None and spec.origin is not None
    return str(Path(spec.origin).parent / "server" / "static" / "js")


class Monitor:
    """Serves while it is entered. Without `send_control` the page is a playback."""

    def __init__(
        self,
        folder: Path,
        options: MonitorOptions,
        send_control: Callable[[Control], None] | None = None,
        earlier_port: int = 0,
    ) -> None:
        self._folder, self._options, self._send_control = folder, options, send_control
        self._access = Access(options)
        port = options.port or earlier_port
        try:
            self._sockets = netutil.bind_sockets(port, options.host)
        except (OSError, UnicodeError) as error:
            raise InputError(f"cannot serve the page: {error}", place=f"{options.host}:{port}") from None
        self.port: int = self._sockets[0].getsockname()[1]
        self.url = self._access.url(self.port)
        self._started: Future[None] = Future()
        self._stop: Future[None] = Future()
        self._site: _Site | None = None
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve()), daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        self._started.result()
        return self

    def __exit__(self, *error: object) -> None:
        """Every page that is watching has time to get the run's last state."""
        site, now_s = self._site, time.monotonic()
        if site and site.send_control and now_s - site.viewed_s < 2 * _FAREWELL_S:
            time.sleep(max(0.0, min(site.verdict_shown_s, now_s) + _FAREWELL_S - now_s))
        self._stop.set_result(None)
        self._thread.join(_FAREWELL_S)

    async def _serve(self) -> None:
        # Its warnings of refusals would garble the progress line.
        logging.getLogger("tornado.general").setLevel(logging.ERROR)
        try:
            with open_run(self._folder) as run:
                server = self._server(Viewer(run, live=self._send_control is not None))
                self._started.set_result(None)
                await asyncio.wrap_future(self._stop)
                server.stop()
                await server.close_all_connections()
        except Exception as error:
            if self._started.done():
                raise
            self._started.set_exception(error)

    def _server(self, viewer: Viewer) -> httpserver.HTTPServer:
        described = {"fault": self._options.fault_forms, "command": describe_forms(COMMANDS)}
        forms = msgspec.convert(described, dict[str, dict[str, Form]])
        routes: list[Any] = [
            ("/", _Page),
            ("/api/forms", _Forms),
            ("/api/view", _View),
            ("/api/control", _Control),
            ("/api/submit", _Submit),
            ("/static/(.+)", _Asset, {"path": str(_STATIC)}),
            (r"/bokeh/(bokeh(?:-api)?\.min\.js)", _Asset, {"path": _bokeh_scripts()}),
        ]
        site = self._site = _Site(self._access, viewer, forms, self._send_control)
        server = httpserver.HTTPServer(
            web.Application(routes, site=site, log_function=lambda handler: None),
            max_body_size=BODY_LIMIT_BYTES,
            max_header_size=BODY_LIMIT_BYTES,
            idle_connection_timeout=_IDLE_S,
            body_timeout=_IDLE_S,
        )
        server.add_sockets(self._sockets)
        return server
