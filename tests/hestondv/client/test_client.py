"""The client against scripted answers. tests/service/cli has it against a real server."""

import json
import pickle
import sys
import time
from datetime import date
from email.utils import formatdate
from types import SimpleNamespace

import httpx
import numpy as np
import pytest

import hestondv
from hestondv.client import Client, JobFailed, ServiceError, connection
from tests.support.requests import example

JOB = {
    "id": "a1",
    "kind": "benchmark",
    "status": "queued",
    "progress": 0,
    "created_at": "2026-01-01T00:00:00Z",
}


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    taken = []
    monkeypatch.setattr(connection, "time", SimpleNamespace(sleep=taken.append, time=time.time))
    return taken


def scripted(*answers, **settings):
    """A client whose server gives these answers in turn and then repeats the last, and the requests sent."""
    sent = []

    def answer(request):
        sent.append(request)
        found = answers[min(len(sent), len(answers)) - 1]
        if isinstance(found, BaseException):
            raise found
        return found if isinstance(found, httpx.Response) else httpx.Response(200, json=found)

    return Client("https://pricer.test/desk", transport=httpx.MockTransport(answer), **settings), sent


def busy(retry_after):
    return httpx.Response(429, headers={"Retry-After": retry_after}, json={"code": "busy", "detail": "later"})


def test_retries_of_a_submission_share_one_key_and_heed_retry_after(pauses):
    later = formatdate(time.time() + 50, usegmt=True)
    client, sent = scripted(httpx.ReadTimeout("slow"), busy("7"), busy(later), busy("soon"), JOB)
    assert client.submit_benchmark({}).id == "a1"
    assert len(sent) == 5 and len({request.headers["Idempotency-Key"] for request in sent}) == 1
    assert pauses[0] < 1 and pauses[1] == 7 and 10 < pauses[2] <= 50 and pauses[3] < 3
    client.submit_benchmark({})
    assert sent[-1].headers["Idempotency-Key"] != sent[0].headers["Idempotency-Key"]
    assert sent[0].url.path == "/desk/v1/benchmarks"


@pytest.mark.parametrize(
    ("answer", "tries", "code"),
    [
        (busy("1"), 3, "busy"),
        (busy("86400"), 1, "busy"),
        (httpx.ConnectError("refused"), 3, "unreachable"),
        (httpx.ReadTimeout(""), 1, "timeout"),
        (httpx.Response(502, text="<html>"), 3, "unexpected_response"),
        (httpx.Response(200, text="<html>"), 1, "unexpected_response"),
        (httpx.Response(200, json={"method": "exact"}), 1, "unexpected_response"),
        (httpx.Response(301, headers={"Location": "/elsewhere"}), 1, "unexpected_response"),
        (httpx.Response(500, json={"code": "bug", "detail": "sorry"}), 1, "bug"),
    ],
)
def test_retries_are_bounded(answer, tries, code):
    client, sent = scripted(answer, retries=2)
    with pytest.raises(ServiceError) as raised:
        client.price({})
    assert (len(sent), raised.value.code) == (tries, code)


def test_a_refusal_is_the_librarys_error_with_the_servers_pointers():
    fault = {"pointer": "/market/spot", "detail": "too low", "hint": "new"}
    client, _ = scripted(
        httpx.Response(422, json={"code": "invalid_request", "detail": "no", "errors": [fault]})
    )
    with pytest.raises(hestondv.InvalidRequest, match="no") as raised:
        client.price({})
    copy = pickle.loads(pickle.dumps(raised.value))
    assert (copy.status, copy.errors) == (422, (("/market/spot", "too low"),))


def with_more_fields(node):
    if isinstance(node, list):
        return [with_more_fields(item) for item in node]
    if not isinstance(node, dict):
        return node
    return {key: with_more_fields(child) for key, child in node.items()} | {
        "added_later": {"price": 1, "implied_vol": 1, "error_bp": 1}
    }


@pytest.mark.parametrize(
    ("call", "body"),
    [
        ("price", example() | {"compare": True}),
        ("project", example("published-projection", "projections")),
        ("benchmark", example("heston-benchmark", "benchmarks") | {"paths": 512, "backend": "numpy"}),
        ("calibrate", example("calibrate-heston", "calibrations")),
    ],
)
def test_a_later_server_may_add_fields_and_methods(call, body):
    expected = getattr(hestondv, call)(body)
    document = expected.model_dump(mode="json")
    if kind := {"benchmark": "benchmark", "calibrate": "calibration"}.get(call):
        document = JOB | {"kind": kind, "status": "succeeded", "result": document}
    assert getattr(scripted(with_more_fields(document))[0], call)(body) == expected


def test_waiting_reports_progress_and_the_cause_of_a_failure():
    failed = JOB | {
        "status": "failed",
        "progress": 0.5,
        "error": {"code": "gpu_fault", "detail": "no memory"},
    }
    client, shares = scripted(JOB, httpx.ConnectError("restarting"), failed)[0], []
    with pytest.raises(JobFailed, match="job a1 failed: no memory") as raised:
        client.wait("a1", on_progress=shares.append)
    assert (shares, raised.value.code) == ([0, 0.5], "gpu_fault")


def test_ctrl_c_during_a_submission_finds_the_job_and_cancels_it():
    client, sent = scripted(KeyboardInterrupt(), JOB, JOB | {"status": "cancelled"})
    with pytest.raises(KeyboardInterrupt):
        client.benchmark({})
    assert sent[0].headers["Idempotency-Key"] == sent[1].headers["Idempotency-Key"]
    assert sent[2].url.path.endswith("/jobs/a1/cancel")


def test_a_request_may_hold_typed_objects_dates_and_numpy_numbers():
    client, sent = scripted(JOB)
    option = hestondv.Option(expiry=1, strike=90)
    client.submit_benchmark({"a": option, "b": np.arange(2), "c": np.int64(3), "d": date(2027, 3, 19)})
    assert json.loads(sent[0].content) == {"a": option.model_dump(), "b": [0, 1], "c": 3, "d": "2027-03-19"}


def test_a_result_is_a_pandas_table(monkeypatch):
    response = hestondv.price(example() | {"greeks": True})
    assert response.to_pandas()["greeks.delta"].tolist() == [row.greeks.delta for row in response.results]
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        response.to_pandas()


def test_a_url_with_too_much_path_is_named_as_the_fault():
    client, _ = scripted(httpx.Response(404, json={"code": "not_found", "detail": "there is no such route"}))
    with pytest.raises(ServiceError, match="no route /desk/v1/prices; check the service's URL"):
        client.price({})
