"""The explorer's routes."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import jinja2
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, JSONResponse, PlainTextResponse, Response, StreamingResponse
from starlette.routing import Route

from epiplan.errors import EpiplanError, InputError
from epiplan.explorer import uploads
from epiplan.explorer.guards import Guard
from epiplan.explorer.jobs import Jobs, Json, explained
from epiplan.explorer.scenario import MOST_PINS, Scenario, parse
from epiplan.explorer.views import explore, forms, plan, schedule
from epiplan.explorer.workspace import Workspace
from epiplan.model.files import MAX_BYTES
from epiplan.reader.formats.decoding import too_large
from epiplan.reader.options import CHOICES
from epiplan.report.page import brief, plotly_script
from epiplan.studies.fit.disease import disease_models
from epiplan.studies.models.catalogue import models
from epiplan.version import __version__

TASKS: dict[str, Callable[[Workspace, Scenario], Iterator[Json]]] = {
    "model": forms.form,
    "explore": explore.explore,
    "try": schedule.try_schedule,
    "data": plan.read,
    "country": plan.country,
    "plan": plan.make_plan,
}
_RESULTS = {"explore": explore.result, "try": schedule.result, "plan": plan.result}
_MEDIA = {"js": "text/javascript", "css": "text/css", "svg": "image/svg+xml"}
_FRESH = {"Cache-Control": "no-cache"}


class Explorer(Guard):
    """The ASGI application."""

    def __init__(self, host: str, folder: Path) -> None:
        self.jobs, self.workspace = Jobs(), Workspace(folder)
        found = Path(__file__).with_name("assets").rglob("*")
        self._assets = {entry.name: entry.read_text(encoding="utf-8") for entry in found if entry.is_file()}
        self._page = jinja2.Template(self._assets.pop("index.html"), autoescape=True).render(
            models=models(),
            diseases=disease_models(),
            choices=CHOICES,
            version=__version__,
            limits={"data": uploads.MOST_BYTES, "model": MAX_BYTES, "pins": MOST_PINS},
        )
        self._assets["plotly.js"] = plotly_script()
        routes = [
            Route("/", self._index),
            Route("/report", self._report),
            Route("/brief", self._report),
            Route("/assets/{name}", self._asset),
            Route("/upload", self._upload, methods=["POST"]),
            Route("/run/{task}", self._run, methods=["POST"]),
        ]
        super().__init__(Starlette(routes=routes), host)

    def warm(self) -> Iterator[Json]:
        """Load or compile the machine code of both solvers, by working out the first pages that people open."""
        for address in ("", "model=covid"):
            yield from explore.explore(self.workspace, parse(address))

    async def _index(self, _: Request) -> Response:
        return HTMLResponse(self._page, headers=_FRESH)

    async def _asset(self, request: Request) -> Response:
        name = request.path_params["name"]
        if name not in self._assets:
            return PlainTextResponse("There is no such file.", 404)
        # The page asks for Plotly's 5 MB by version, so a browser may keep them.
        kept = {"Cache-Control": "max-age=86400"} if name == "plotly.js" else _FRESH
        return Response(self._assets[name], media_type=_MEDIA.get(name.rpartition(".")[2]), headers=kept)

    async def _upload(self, request: Request) -> Response:
        name, content = request.query_params.get("name", ""), bytearray()
        refusal = JSONResponse({"error": explained(too_large("The file", uploads.MOST_BYTES))}, 413)
        if int(request.headers.get("content-length", 0)) > uploads.MOST_BYTES:
            return refusal
        try:
            async for block in request.stream():
                content += block
                if len(content) > uploads.MOST_BYTES:
                    return refusal
            return JSONResponse({"key": await run_in_threadpool(self.workspace.uploads.add, name, content)})
        except InputError as error:
            return JSONResponse({"error": explained(error)}, 400)
        except ClientDisconnect:
            return Response(status_code=400)

    async def _run(self, request: Request) -> Response:
        if (task := TASKS.get(request.path_params["task"])) is None:
            return PlainTextResponse("There is no such task.", 404)
        lines = self.jobs.stream(lambda: task(self.workspace, parse(request.url.query)))
        return StreamingResponse(lines, media_type="application/x-ndjson")

    def _report(self, request: Request) -> Response:
        """Starlette runs this in a thread, since it is no coroutine."""
        short = request.url.path == "/brief"
        try:
            scenario = parse(request.url.query)
            if short and scenario.view != "plan":
                raise InputError("Only a plan has a brief. Ask for /report, or for view=plan.")
            found = _RESULTS[scenario.view](self.workspace, scenario)
            page = brief(found) if short else found.to_html()
        except EpiplanError as error:
            return PlainTextResponse(str(error), 400)
        name = f"epiplan-{'brief' if short else scenario.view}.html"
        return HTMLResponse(page, headers={"Content-Disposition": f'attachment; filename="{name}"', **_FRESH})


@contextmanager
def application(host: str) -> Iterator[Explorer]:
    """Give the application, warming up in the background. Uploaded files are deleted afterwards."""
    with tempfile.TemporaryDirectory(prefix="epiplan-uploads-", ignore_cleanup_errors=True) as folder:
        explorer = Explorer(host, Path(folder))
        with explorer.jobs.listening():
            explorer.jobs.in_background(explorer.warm)
            try:
                yield explorer
            finally:
                explorer.jobs.stop()
