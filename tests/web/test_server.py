"""The server's guards, and the scenarios that the page's controls write."""

import http.client
import json
import socket
from urllib.parse import urlsplit

import pytest
from support import SPECS

import designkit as dk
from designkit.registry.plugins import registry
from designkit.web import choices, work
from designkit.web.address import as_spec, as_yaml, from_yaml
from designkit.web.cautions import cautions
from designkit.web.form import form_of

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


def upload(call, name, content):
    head = f'--b\r\nContent-Disposition: form-data; name="sheet"; filename="{name}"\r\n\r\n'
    return call(
        "/sheet", f"{head}{content}\r\n--b--\r\n", Content_Type="multipart/form-data; boundary=b"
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
    assert "hidden" in secret.read_text()
    assert not (tmp_path / "ran").exists()


def test_uploads_and_grids_are_limited(call):
    assert upload(call, "t.csv", "x" * 5_000_001) == (
        413,
        "This is past the page's limit of 5 MB. Use the command line.",
    )
    assert "5,000 scenarios" in upload(call, "t.csv", "test,n,power\n" + "z-mean,9,0.8\n" * 5001)[1]
    grid = "test=z-mean&power=0.8&n={from:2,to:%d,step:1}".replace(":", ":%%20")
    assert json.loads(call(f"/answer?{grid % 501}")[1])["solved"]
    assert "500 scenarios" in call(f"/answer?{grid % 502}")[1]


def test_a_port_in_use_is_a_clear_error(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        run = cli("serve", "--no-browser", "--port", taken.getsockname()[1])
    assert run.exit_code == 2
    assert "is in use. Name another with --port" in run.stderr


def test_the_answer_names_the_values_that_are_still_examples():
    keys = choices.starting() | {"alternative": "non-inferiority", "margin": "3.5"}
    keys |= {"better": "higher", "sd": "11"}
    (warning,) = work.answer(keys)["warnings"]
    assert f"examples: delta {keys['delta']}." in warning
    assert work.answer(keys | {"delta": "0"})["warnings"] == []


@pytest.mark.parametrize("test", registry().names("test"))
def test_the_examples_of_each_test_are_named(test):
    keys = choices.after_change({"test": test}, {"changed": "test"})
    assert "example" in next(cautions(choices.catalogue_for(keys), keys))


def test_a_comma_that_could_part_two_values_is_pointed_out():
    keys = {"test": "two-sample", "delta": "4,5", "sd": "11", "power": "0,9"}
    (warning,) = work.answer(keys)["warnings"]
    assert "read as 4.5" in warning


def test_a_margin_goes_with_non_inferiority():
    keys = choices.starting() | {"alternative": "greater", "margin": "3"}
    assert "margin" not in choices.after_change(keys, {"changed": "alternative"})
    keys |= {"alternative": "equivalence"}
    assert choices.after_change(keys, {"changed": "alternative"})["margin"] == "3"


def solved(keys):
    (result,) = dk.run(as_spec(keys))
    assert not result.error, (keys, result.error)
    return result


@pytest.mark.parametrize("test", registry().names("test"))
def test_each_test_starts_solved_and_any_offered_key_can_be_the_unknown(test):
    keys = choices.after_change({"test": test}, {"changed": "test"})
    outputs, form = solved(keys).outputs, form_of(keys)
    assert keys.keys() - {"solve"} <= {x.name for part in ("opening", "main") for x in form[part]}
    size = next(key for key in choices.catalogue_for(keys).size_keys if key in outputs)
    for unknown in form["opening"][-1].options.keys() - {choices.SIZE}:
        controls = {"changed": "unknown", "unknown": unknown, "found": f"{size}={outputs[size]}"}
        changed = choices.after_change(keys, controls)
        assert form_of(changed)["opening"][-1].value == unknown
        assert dk.run(as_spec(changed))[0].solved == unknown, changed


@pytest.mark.parametrize("design", registry().names("design"))
def test_a_design_comes_with_its_keys_and_takes_them_away(design):
    test = "proportion" if design == "two-stage" else "two-sample"
    plain = choices.after_change({"test": test}, {"changed": "test"})
    stacked = choices.after_change(plain | {"design": design}, {"changed": "design"})
    assert solved(stacked).design == design
    assert (
        solved(choices.after_change(stacked | {"design": ""}, {"changed": "design"})).design
        == "fixed"
    )


@pytest.mark.parametrize(
    ("test", "aim"),
    [
        ("two-sample", "assurance"),
        ("two-sample", "half_width"),
        ("proportion", "half_width"),
        ("log-rank", "error_factor"),
    ],
)
def test_each_aim_and_back(test, aim):
    keys = choices.after_change({"test": test}, {"changed": "test"})
    for each in (aim, "power"):
        keys = choices.after_change(keys, {"changed": "aim", "aim": each})
        assert solved(keys).aim == each


@pytest.mark.parametrize("study", sorted(SPECS.glob("*.yaml")), ids=lambda path: path.stem)
def test_each_study_pasted_in_and_saved_again_gives_its_results(study, run_spec):
    pasted = from_yaml(study.read_text("utf-8"))
    again = [result for each in pasted for result in run_spec(as_yaml(each.keys))]
    for found, expected in zip(again, dk.run(study), strict=True):
        assert found.outputs == {key: pytest.approx(x) for key, x in expected.outputs.items()}
