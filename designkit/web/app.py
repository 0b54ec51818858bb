"""The page's routes, and the security checks on each request."""

import mimetypes
import tempfile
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
from designkit.web import choices, tasks
from designkit.web.address import Keys, as_yaml, from_yaml
from designkit.web.blank_sheet import blank_sheet
from designkit.web.draft import Draft
from designkit.web.form import form_of
from designkit.web.worker_pool import SupersededError, WorkerPool

MOST_UPLOAD_BYTES, _MOST_PASTED_CHARACTERS = 5_000_000, 20_000
_DOCX = "application/vnd.openxmlformats-officedocument.wordprocessingml.document"
_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' blob: data:; "
    "frame-ancestors 'none'; base-uri 'none'; form-action 'self'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def _keys() -> Keys:
    """Read the scenario from the address. Names that start with _ are the page's controls."""
    keys: Keys = {}
    for written, text in request.args.items(multi=True):
        key, text = key_name(written), text.strip()
        if text and not written.startswith("_"):
            if key in keys and key != "design":
                raise InvalidInputError("this key is given twice.", key)
            keys[key] = f"{keys[key]} + {text}" if key in keys else text
    return keys


def _query(keys: Keys) -> str:
    return urlencode(keys, safe=",:", quote_via=quote)


def _download(content: bytes, name: str, kind: str) -> Response:
    return Response(
        content, mimetype=kind, headers={"Content-Disposition": f"attachment; filename={name}"}
    )


def create_app(pool: WorkerPool, port: int) -> Flask:
    # The Windows registry may give other types, which a browser then refuses under nosniff.
    mimetypes.add_type("text/javascript", ".js")
    mimetypes.add_type("text/css", ".css")
    app = Flask(__name__)
    app.config["MAX_CONTENT_LENGTH"] = MOST_UPLOAD_BYTES
    app.jinja_env.filters["sentence"] = sentence
    _add_guards(app, port)

    def channel(function: Callable[..., Any]) -> str:
        return f"{request.headers.get('X-Page') or id(request.environ)} {function.__name__}"

    def in_worker(function: Callable[..., Any], *arguments: Any) -> Any:
        return pool.call(channel(function), function, *arguments)

    def in_a_folder(function: Callable[..., Any], *arguments: Any) -> Any:
        """The server owns the folder, as a worker that is stopped cannot clean up."""
        with tempfile.TemporaryDirectory(prefix="designkit-", ignore_cleanup_errors=True) as folder:
            return in_worker(function, folder, *arguments)

    @app.get("/")
    def page() -> str:
        return render_template("page.html", suffixes=",".join(SUFFIXES))

    @app.get("/form")
    def form() -> Response:
        controls = {key[1:]: text for key, text in request.args.items() if key.startswith("_")}
        draft = Draft.of(_keys(), controls.get("memory", ""))
        if not draft.values:
            draft = choices.starting()
        elif controls.get("changed"):
            draft = choices.after_choice(draft, controls)
        else:
            draft = choices.after_typing(draft)
        return jsonify(
            query=_query(draft.keys),
            yaml=as_yaml(draft.keys),
            form=None if "typing" in controls else render_template("form.html", **form_of(draft)),
            examples=sorted(draft.examples),
            memory=draft.memory,
            notes=" ".join(draft.notes),
        )

    @app.post("/pasted")
    def pasted() -> Response:
        text = request.get_data(as_text=True)
        if len(text) > _MOST_PASTED_CHARACTERS:
            raise InvalidInputError("this is too long for one scenario. Drop it as a file below.")
        return jsonify([{"name": x.name, "query": _query(x.keys)} for x in from_yaml(text)[:100]])

    @app.get("/answer")
    def answer() -> Response:
        try:
            found = in_worker(tasks.answer, _keys())
        except DesignkitError as error:
            found = {"errors": {"": [str(error)]}}
        html = render_template("answer.html", **found)
        facts = {key: found.get(key) for key in ("errors", "solved", "found")}
        return jsonify(html=html, text=render_template("text.html", **found), **facts)

    @app.get("/figure.svg")
    def figure() -> Response:
        return Response(in_worker(tasks.figure, _keys()), mimetype="image/svg+xml")

    @app.get("/spec.yaml")
    def spec() -> Response:
        return _download(as_yaml(_keys()).encode(), "spec.yaml", "application/yaml")

    @app.get("/scenarios.xlsx")
    def sheet_to_fill_in() -> Response:
        return _download(blank_sheet(Draft.of(_keys())), "scenarios.xlsx", _XLSX)

    @app.get("/report.docx")
    def report() -> Response:
        return _download(in_a_folder(tasks.report, _keys()), "sample-size.docx", _DOCX)

    @app.post("/verify")
    def verify() -> Response:
        found = in_worker(tasks.verification, _keys(), request.get_data() == b"resize")
        return jsonify(html=render_template("checked.html", **found))

    @app.get("/progress")
    def progress() -> Response:
        return jsonify(pool.progress.get(channel(tasks.verification), 0))

    @app.post("/sheet")
    def sheet() -> Response:
        upload = request.files["sheet"]
        path = PurePath(upload.filename or "")
        if path.suffix.lower() not in SUFFIXES:
            raise InvalidInputError(f"a sheet's name ends in {listed(SUFFIXES, 'or')}.")
        name = (secure_filename(path.stem)[:80] or "sheet") + path.suffix.lower()
        audit = request.form.get("action") == "audit"
        found = in_a_folder(tasks.sheet, name, upload.read(), request.form.get("keep", ""), audit)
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
        f"This is past the page's limit of {MOST_UPLOAD_BYTES // 10**6} MB. Use the command line."
    )
    app.register_error_handler(DesignkitError, lambda error: plain(sentence(str(error)), 422))
    app.register_error_handler(SupersededError, lambda _: plain("A later question took over.", 409))
    app.register_error_handler(413, lambda _: plain(too_large, 413))
    app.register_error_handler(HTTPException, lambda error: plain(error.description, error.code))
