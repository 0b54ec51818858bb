"""The page's routes, and the security checks on each request."""

import json
import mimetypes
import tempfile
from collections import deque
from collections.abc import Callable
from pathlib import PurePath
from typing import Any
from urllib.parse import quote, urlencode

from flask import Flask, Response, abort, jsonify, render_template, request
from werkzeug.exceptions import HTTPException
from werkzeug.utils import secure_filename

from designkit.contract.errors import DesignkitError, InvalidInputError, listed
from designkit.contract.names import key_name
from designkit.presenting.wording import sentence
from designkit.reading.sources import SUFFIXES
from designkit.web import choices, outline, tasks
from designkit.web.address import Keys, as_yaml, from_yaml
from designkit.web.blank_sheet import blank_sheet
from designkit.web.draft import Draft
from designkit.web.form import form_of
from designkit.web.messages import plain_message
from designkit.web.typing_aids import as_in_a_field
from designkit.web.worker_pool import SupersededError, WorkerPool

MAX_UPLOAD_BYTES, _MAX_PASTED_CHARACTERS = 5_000_000, 50_000
_TOO_LARGE = (
    f"This is past the page's limit of {MAX_UPLOAD_BYTES // 10**6} MB. Use the command line."
)
_KEPT_ANSWERS = 8  # by simulation, so that neither their charts nor adopting one solves again
_ANSWER, _SIMULATION, _SIMULATED_FIGURES = "answer", "simulation", "simulated figures"  # channels
_REFUSED = "refused"  # a channel too
_ANSWER_PARTS = ("pinned", "answer", "text")  # each is a template, and an element of the page
_BY_SIMULATION = {"power_by": "simulation"}
_DOCX = "application/vnd.openxmlformats-officedocument.wordprocessingml.document"
_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; "
    "frame-ancestors 'none'; base-uri 'none'; form-action 'self'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def _request_keys() -> Keys:
    """Read the scenario from the request's URL. Names that start with _ are controls, not keys."""
    keys: Keys = {}
    for written, text in request.args.items(multi=True):
        key, text = key_name(written), text.strip()
        if text and not written.startswith("_"):
            if key in keys and key != "design":
                raise InvalidInputError("this key is given twice.", key)
            keys[key] = f"{keys[key]} + {text}" if key in keys else text
    return keys


def _decoded(content: bytes) -> str:
    """Decode a spec from UTF-8 or UTF-16, or else from Windows-1252, as the commands do."""
    try:
        return content.decode(json.detect_encoding(content))
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")


def _query_string(keys: Keys) -> str:
    """Encode the keys for the page's URL, with commas and colons left readable."""
    return urlencode(keys, safe=",:", quote_via=quote)


def _download(content: bytes, name: str, kind: str) -> Response:
    """Return a response that the browser saves as a file with this name and MIME type."""
    headers = {"Content-Disposition": f"attachment; filename={name}"}
    return Response(content, mimetype=kind, headers=headers)


def create_app(pool: WorkerPool, port: int) -> Flask:
    """Build the Flask app of the page, which answers only on this port of this machine."""
    # The Windows registry may give other types, which a browser then refuses under nosniff.
    mimetypes.add_type("text/javascript", ".js")
    mimetypes.add_type("text/css", ".css")
    app = Flask(__name__)
    app.config["MAX_CONTENT_LENGTH"] = MAX_UPLOAD_BYTES
    app.jinja_env.filters |= {"sentence": sentence, "in_field": as_in_a_field}
    _add_guards(app, port)

    simulated: deque[tuple[Keys, dict[str, Any]]] = deque(maxlen=_KEPT_ANSWERS)

    def channel(task: str) -> str:
        """Name the channel of this page and task, on which a newer call cancels an older one."""
        return f"{request.headers.get('X-Page') or id(request.environ)} {task}"

    def in_worker_with_folder(function: Callable[..., Any], *arguments: Any) -> Any:
        """Call a task in a worker, with a temporary folder as its first argument.

        The server owns the folder, as a worker that is stopped cannot clean up.
        """
        with tempfile.TemporaryDirectory(prefix="designkit-", ignore_cleanup_errors=True) as folder:
            return pool.call(channel(function.__name__), function, folder, *arguments)

    @app.get("/")
    def page() -> str:
        """Serve the empty page, which its script fills in."""
        limit = {"bytes": MAX_UPLOAD_BYTES, "message": _TOO_LARGE}
        return render_template("page.html", suffixes=",".join(SUFFIXES), limit=limit)

    @app.get("/form")
    def form() -> Response:
        """Apply the user's typing or choice to the scenario, and serve the new form and spec."""
        controls = {key[1:]: text for key, text in request.args.items() if key.startswith("_")}
        draft = Draft.of(_request_keys(), controls.get("memory", ""))
        if not draft.values:
            draft = choices.initial_draft()
        elif controls.get("changed"):
            draft = choices.after_choice(draft, controls)
        else:
            draft = choices.after_typing(draft)
        return jsonify(
            query=_query_string(draft.keys),
            yaml=as_yaml(draft.keys),
            form=None if "typing" in controls else render_template("form.html", **form_of(draft)),
            examples=sorted(draft.examples),
            memory=draft.memory,
            notes=" ".join(draft.notes),
            simulated=outline.is_simulated(draft.values),
        )

    @app.get("/refused")
    def refused() -> Response:
        """Serve the options of the menus that the scenario rules out, with the reasons."""
        state = (request.args.get(name, "") for name in ("_memory", "_found"))
        return jsonify(pool.call(channel(_REFUSED), tasks.refused, _request_keys(), *state))

    @app.post("/pasted")
    def pasted() -> Response:
        """Serve the name and the query string of each scenario in a pasted or opened spec."""
        text = _decoded(request.get_data())
        if len(text) > _MAX_PASTED_CHARACTERS:
            raise InvalidInputError("this is too long for the form. Give it under Many scenarios.")
        return jsonify(
            [
                {"name": keys.get("name", f"Scenario {number}"), "query": _query_string(keys)}
                for number, keys in enumerate(from_yaml(text)[:100], 1)
            ]
        )

    def remembered(keys: Keys) -> dict[str, Any]:
        """Return the answer that a recent simulation gave to this scenario, or an empty one."""
        return next((found for asked, found in [*simulated] if asked == keys), {})

    def solved_by(task: Callable[[Keys], dict[str, Any]], keys: Keys, name: str) -> dict[str, Any]:
        """Solve a scenario on the channel of this name, and remember a simulated answer."""
        try:
            found: dict[str, Any] = pool.call(channel(name), task, keys)
        except DesignkitError as error:
            return {"messages": [plain_message("error", str(error))]}
        if found.get("simulated"):
            simulated.append((keys, found))
        return found

    @app.get("/answer")
    def answer() -> Response:
        """Solve the scenario, and serve each part of the page that shows its answer."""
        pool.cancel(*map(channel, (_SIMULATED_FIGURES, _SIMULATION, _ANSWER, _REFUSED)))
        keys = _request_keys()
        found = remembered(keys) or solved_by(tasks.answer, keys, _ANSWER)
        errors = [each for each in found["messages"] if each.kind == "error"]
        return jsonify(
            parts={part: render_template(f"{part}.html", **found) for part in _ANSWER_PARTS},
            errors=[[each.key, sentence(each.text)] for each in errors],
            **{key: found.get(key) for key in ("solved", "found", "defaults")},
        )

    @app.get("/figures")
    def figures() -> Response:
        """Serve the scenario's charts. Those of a simulated answer start from its results."""
        keys, width = _request_keys(), request.args.get("_width", 640, type=int)
        solved = remembered(keys).get("simulated")
        task = channel(_SIMULATED_FIGURES if solved else tasks.figures.__name__)
        return jsonify(pool.call(task, tasks.figures, keys, min(max(width, 280), 1200), solved))

    @app.get("/spec.yaml")
    def spec() -> Response:
        """Serve the scenario as a YAML file to download."""
        return _download(as_yaml(_request_keys()).encode(), "spec.yaml", "application/yaml")

    @app.get("/scenarios.xlsx")
    def sheet_to_fill_in() -> Response:
        """Serve a workbook with a column for each of the scenario's keys."""
        return _download(blank_sheet(Draft.of(_request_keys())), "scenarios.xlsx", _XLSX)

    @app.get("/report.docx")
    def report() -> Response:
        """Serve the scenario's Word report as a file to download."""
        content = in_worker_with_folder(tasks.report, _request_keys())
        return _download(content, "sample-size.docx", _DOCX)

    @app.post("/verify")
    def verify() -> Response:
        """Check the answer by simulation, and serve the verdict as HTML."""
        found = pool.call(channel(_SIMULATION), tasks.verification, _request_keys())
        return jsonify(render_template("simulation.html", **found))

    @app.post("/simulate")
    def simulate() -> Response:
        """Solve the scenario by simulation, and serve that answer with a button to adopt it."""
        found = solved_by(tasks.simulated_answer, _request_keys() | _BY_SIMULATION, _SIMULATION)
        shown = {"messages": found["messages"], "sentence": found.get("sentence")}
        return jsonify(render_template("simulation.html", **shown, adopt=urlencode(_BY_SIMULATION)))

    @app.get("/progress")
    def progress() -> Response:
        """Serve the fraction that is done of this page's simulation, in one of its tasks."""
        task = request.args.get("task", _SIMULATION)
        return jsonify(pool.progress.get(channel(task), 0))

    @app.post("/left")
    def left() -> Response:
        """Stop the work of a page that was closed, since a simulation has no time limit."""
        pool.cancel(channel(""))
        return Response(status=204)

    @app.post("/sheet")
    def sheet() -> Response:
        """Solve or audit an uploaded file, and serve its results as HTML and CSV."""
        upload = request.files["sheet"]
        path = PurePath(upload.filename or "")
        if path.suffix.lower() not in SUFFIXES:
            raise InvalidInputError(f"a sheet's name ends in {listed(SUFFIXES, 'or')}.")
        name = (secure_filename(path.stem)[:80] or "sheet") + path.suffix.lower()
        keep, audit = request.form.get("keep", ""), request.form.get("action") == "audit"
        found = in_worker_with_folder(tasks.sheet, name, upload.read(), keep, audit)
        return jsonify(html=render_template("sheet.html", **found), csv=found["csv"])

    return app


def _add_guards(app: Flask, port: int) -> None:
    """Refuse requests from other sites, and turn errors into plain text.

    The check of Host stops DNS rebinding. The checks of Origin and Sec-Fetch-Site stop cross-site
    requests.
    """
    hosts = {f"{name}:{port}".removesuffix(":80") for name in ("127.0.0.1", "localhost")}

    @app.before_request
    def refuse_other_sites() -> None:
        """Answer 403 to a request for another host, or from another site's page."""
        origin, site = request.headers.get("Origin"), request.headers.get("Sec-Fetch-Site", "none")
        foreign = origin is not None and origin not in {f"http://{host}" for host in hosts}
        foreign |= site not in ("none", "same-origin") and request.path != "/"
        if foreign or request.headers.get("Host", "").lower() not in hosts:
            abort(403, "This page answers only at its own address on this machine.")

    @app.after_request
    def add_headers(response: Response) -> Response:
        """Add the security and caching headers to every response."""
        response.headers.update(_HEADERS)
        return response

    def plain(text: str, status: int) -> Response:
        """Return a response of plain text, with this HTTP status."""
        return Response(text, status, mimetype="text/plain")

    app.register_error_handler(DesignkitError, lambda error: plain(sentence(str(error)), 422))
    app.register_error_handler(SupersededError, lambda _: plain("A later question took over.", 409))
    app.register_error_handler(413, lambda _: plain(_TOO_LARGE, 413))
    app.register_error_handler(HTTPException, lambda error: plain(error.description, error.code))
