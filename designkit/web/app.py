"""The page's routes, and the security checks on each request."""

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
from designkit.solving.results import Results
from designkit.web import choices, outline, tasks
from designkit.web.address import Keys, as_yaml, from_yaml
from designkit.web.blank_sheet import blank_sheet
from designkit.web.draft import Draft
from designkit.web.form import form_of
from designkit.web.worker_pool import SupersededError, WorkerPool

MAX_UPLOAD_BYTES, _MAX_PASTED_CHARACTERS = 5_000_000, 20_000
_KEPT_ANSWERS = 8  # by simulation, so that their figures need not solve again
_SIMULATED_FIGURE = "simulated figure"  # a channel
_DOCX = "application/vnd.openxmlformats-officedocument.wordprocessingml.document"
_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' blob: data:; "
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


def _query_string(keys: Keys) -> str:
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
    app.jinja_env.filters["sentence"] = sentence
    _add_guards(app, port)

    simulated: deque[tuple[Keys, Results]] = deque(maxlen=_KEPT_ANSWERS)

    def channel(task: str) -> str:
        """Name the channel of this page and task, on which a newer call cancels an older one."""
        return f"{request.headers.get('X-Page') or id(request.environ)} {task}"

    def in_worker(function: Callable[..., Any], *arguments: Any) -> Any:
        return pool.call(channel(function.__name__), function, *arguments)

    def in_worker_with_folder(function: Callable[..., Any], *arguments: Any) -> Any:
        """Call a task in a worker, with a temporary folder as its first argument.

        The server owns the folder, as a worker that is stopped cannot clean up.
        """
        with tempfile.TemporaryDirectory(prefix="designkit-", ignore_cleanup_errors=True) as folder:
            return in_worker(function, folder, *arguments)

    @app.get("/")
    def page() -> str:
        """Serve the empty page, which its script fills in."""
        return render_template("page.html", suffixes=",".join(SUFFIXES))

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

    @app.post("/pasted")
    def pasted() -> Response:
        """Serve the name and the query string of each scenario in a pasted spec."""
        text = request.get_data(as_text=True)
        if len(text) > _MAX_PASTED_CHARACTERS:
            raise InvalidInputError("this is too long for one scenario. Drop it as a file below.")
        return jsonify(
            [
                {"name": keys.get("name", f"Scenario {number}"), "query": _query_string(keys)}
                for number, keys in enumerate(from_yaml(text)[:100], 1)
            ]
        )

    @app.get("/answer")
    def answer() -> Response:
        """Solve the scenario, and serve its answer and its protocol text as HTML."""
        pool.cancel(channel(_SIMULATED_FIGURE), channel(tasks.verification.__name__))
        try:
            found = in_worker(tasks.answer, _request_keys())
        except DesignkitError as error:
            found = {"errors": {"": [str(error)]}}
        if results := found.pop("simulated", None):
            simulated.append((_request_keys(), results))
        html = render_template("answer.html", **found)
        facts = {key: found.get(key) for key in ("errors", "solved", "found")}
        return jsonify(html=html, text=render_template("text.html", **found), **facts)

    @app.get("/figure.svg")
    def figure() -> Response:
        """Serve the scenario's plots. Those of a simulated answer start from its results."""
        keys = _request_keys()
        solved = next((results for asked, results in [*simulated] if asked == keys), None)
        task = _SIMULATED_FIGURE if solved else tasks.figure.__name__
        svg = pool.call(channel(task), tasks.figure, keys, solved)
        return Response(svg, mimetype="image/svg+xml")

    @app.get("/spec.yaml")
    def spec() -> Response:
        return _download(as_yaml(_request_keys()).encode(), "spec.yaml", "application/yaml")

    @app.get("/scenarios.xlsx")
    def sheet_to_fill_in() -> Response:
        """Serve a workbook with a column for each of the scenario's keys."""
        return _download(blank_sheet(Draft.of(_request_keys())), "scenarios.xlsx", _XLSX)

    @app.get("/report.docx")
    def report() -> Response:
        content = in_worker_with_folder(tasks.report, _request_keys())
        return _download(content, "sample-size.docx", _DOCX)

    @app.post("/verify")
    def verify() -> Response:
        """Simulate the scenario, and serve the verdict as HTML."""
        found = in_worker(tasks.verification, _request_keys(), request.get_data() == b"resize")
        return jsonify(html=render_template("checked.html", **found))

    @app.get("/progress")
    def progress() -> Response:
        """Serve the fraction that is done of this page's simulation, in one of its tasks."""
        task = request.args.get("task", tasks.verification.__name__)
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
        response.headers.update(_HEADERS)
        return response

    def plain(text: str, status: int) -> Response:
        return Response(text, status, mimetype="text/plain")

    too_large = (
        f"This is past the page's limit of {MAX_UPLOAD_BYTES // 10**6} MB. Use the command line."
    )
    app.register_error_handler(DesignkitError, lambda error: plain(sentence(str(error)), 422))
    app.register_error_handler(SupersededError, lambda _: plain("A later question took over.", 409))
    app.register_error_handler(413, lambda _: plain(too_large, 413))
    app.register_error_handler(HTTPException, lambda error: plain(error.description, error.code))
