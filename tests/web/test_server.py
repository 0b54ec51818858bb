"""The server's guards, and its files."""

import http.client
import json
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import pytest
from support import DEEP, SPECS

import designkit as dk
from designkit.web.address import as_yaml, from_yaml

pytestmark = pytest.mark.xdist_group("web")
TRIAL = "test=two-sample&delta=5&sd=12&power=0.9"


@pytest.fixture
def call(address):
    def call(path, body=None, **headers):
        connection = http.client.HTTPConnection(urlsplit(address).netloc)
        names = {name.replace("_", "-"): text for name, text in headers.items()}
        connection.request("GET" if body is None else "POST", path, body, names)
        response = connection.getresponse()
        return response.status, response.read().decode(errors="replace")

    return call


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "example.invalid"},
        {"Host": "localhost:1"},
        {"Origin": "http://example.invalid"},
        {"Origin": "null"},
        {"Sec_Fetch_Site": "cross-site"},
    ],
)
def test_strangers_are_refused(call, address, headers):
    assert address.startswith("http://127.0.0.1:")
    assert call(f"/answer?{TRIAL}", Origin=address)[0] == 200
    assert call(f"/answer?{TRIAL}", **headers)[0] == 403


def upload(call, name, content, **headers):
    head = f'--b\r\nContent-Disposition: form-data; name="sheet"; filename="{name}"\r\n\r\n'
    return call(
        "/sheet",
        f"{head}{content}\r\n--b--\r\n",
        Content_Type="multipart/form-data; boundary=b",
        **headers,
    )


def test_a_request_opens_no_file_and_loads_no_plugin(call, write, tmp_path):
    secret = tmp_path / write("secret.yaml", "test: z-mean\nname: hidden\nn: 9\neffect_size: 1")
    code = tmp_path / write("code.py", f"open({str(tmp_path / 'ran')!r}, 'w')")
    for _, text in (
        upload(call, secret, "x"),
        call("/pasted", str(secret)),
        call(f"/static/../../../../../../../..{secret}"),
        call(f"/answer?{TRIAL}&requires={code}&plugin={code}"),
    ):
        assert "hidden" not in text
    assert "hidden" in upload(call, "secret.yaml", secret.read_text())[1]  # it would show, if read
    assert not (tmp_path / "ran").exists()


def test_uploads_and_grids_are_limited(call):
    assert upload(call, "t.csv", "x" * 5_000_001) == (
        413,
        "This is past the page's limit of 5 MB. Use the command line.",
    )
    assert "5,000 scenarios" in upload(call, "t.csv", "test,n,power\n" + "z-mean,9,0.8\n" * 5001)[1]
    grid = "test=z-mean&power=0.8&n={from:2,to:%d,step:1}".replace(":", ":%%20")
    assert json.loads(call(f"/answer?{grid % (501 if DEEP else 5)}")[1])["solved"]
    assert "500 scenarios" in call(f"/answer?{grid % 502}")[1]


def test_a_port_in_use_is_a_clear_error(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        run = cli("serve", "--no-browser", "--port", taken.getsockname()[1])
    assert run.exit_code == 2
    assert "is in use. Name another with --port" in run.stderr


@pytest.mark.parametrize(
    "study", sorted(SPECS.glob("*.yaml"))[:: 1 if DEEP else 5], ids=lambda path: path.stem
)
def test_each_study_pasted_in_and_saved_again_gives_its_results(study, run_spec):
    pasted = from_yaml(study.read_text("utf-8"))
    again = [result for each in pasted for result in run_spec(as_yaml(each))]
    assert again
    for found, expected in zip(again, dk.run(study), strict=True):
        assert found.error is None
        assert found.outputs == {key: pytest.approx(x) for key, x in expected.outputs.items()}


def test_a_superseded_upload_leaves_nothing_on_disk(call, served_from):
    def uploads():
        return list((served_from / "temporary").glob("**/*.csv"))

    with ThreadPoolExecutor() as pool:
        slow = pool.submit(upload, call, "a.csv", "test,shift,power\nmine,7,0.8", X_Page="1")
        deadline = time.monotonic() + 20
        while not uploads():
            assert time.monotonic() < deadline
            time.sleep(0.02)
        assert upload(call, "b.csv", "test,shift,power\nmine,1,0.8", X_Page="1")[0] == 200
        assert slow.result()[0] == 409
    assert uploads() == []
