import csv
import io
import json

import pytest

import hestondv
from tests.support.requests import changed, example, faults, problem
from tests.support.server import ROOT

CSV = {"Accept": "text/csv"}


def vols(response):
    assert response.status_code == 200, response.text
    return [result["implied_vol"] for result in response.json()["results"]]


def table(response):
    assert response.headers["content-type"] == "text/csv; charset=utf-8"
    return list(csv.DictReader(io.StringIO(response.text)))


def test_heston_matches_lewis(api):
    """Lewis's reference price, as in QuantLib's test-suite/hestonmodel.cpp."""
    answer = api.post("/v1/prices", json=example()).json()
    assert (answer["method"], answer["warnings"]) == ("exact", [])
    assert answer["results"][2]["price"] == pytest.approx(16.070154917028834, abs=1e-7)


@pytest.mark.parametrize("method", ["heston_dv", "heston"])
def test_the_published_case_matches_the_paper(api, method):
    """The table of Antonov, Arneguy and Audet (2008)."""
    found = vols(api.post("/v1/prices", json=example("published") | {"method": method}))
    with (ROOT / "tests/data/antonov_2008.csv").open() as file:
        printed = [float(row[f"{method}_vol_pct"]) / 100 for row in csv.DictReader(file)]
    assert found == pytest.approx(printed, abs=4e-4)


def test_the_route_and_the_library_agree_to_the_last_digit(api):
    request = example("long-dated-fx") | {"method": "heston_dv"}
    assert api.post("/v1/prices", json=request).json() == hestondv.price(request).model_dump(mode="json")


@pytest.mark.parametrize("target", ["heston_dv", "heston"])
def test_a_projection_can_be_posted_back(api, target):
    request = example("published-projection", "projections") | {"target": target}
    projected = api.post("/v1/projections", json=request).json()
    options = [{"expiry": request["expiry"], "moneyness": moneyness} for moneyness in (0.6, 1, 1.6)]
    direct = {"market": request["market"], "model": request["model"], "options": options, "method": target}
    back = {"market": projected["market"], "model": projected["model"], "options": options}
    assert vols(api.post("/v1/prices", json=back)) == pytest.approx(
        vols(api.post("/v1/prices", json=direct)), abs=1e-5
    )


def test_a_quote_with_no_vol_does_not_stop_the_others(api):
    quotes = [{"forward": 100, "strike": 80, "expiry": 1, "price": price} for price in (19, 101, 21)]
    low, high, fair = api.post("/v1/implied-vols", json={"quotes": quotes}).json()["results"]
    assert (low["implied_vol"], low["reason"]["code"]) == (None, "below_intrinsic")
    assert (high["implied_vol"], high["reason"]["code"]) == (None, "above_maximum")
    assert 0.15 < fair["implied_vol"] < 0.25


@pytest.mark.parametrize(
    ("pointer", "value", "at", "cause"),
    [
        ("/market/spot", float("nan"), "", "finite"),
        ("/model/heston/xi", float("inf"), "", "finite"),
        ("/options/1/moneyness", float("-inf"), "", "finite"),
        ("/market/spot", "100", "", "number"),
        ("/model/heston/sigma", 0.5, "", "unknown field"),
        ("/model/heston/v0", -0.04, "", "0"),
        ("/model/heston/rho", -1.01, "", "-1"),
        ("/model/correlations/asset_domestic", 1.5, "", "1"),
        ("/model/correlations", {"asset_domestic": 0.9, "variance_domestic": 0.9}, "", "eigenvalue of -0."),
        ("/model/heston/xi", {"times": [2, 1], "values": [1, 1]}, "/times/1", "must increase"),
        ("/model/type", "sabr", "", "hybrid"),
        ("/method", "piterbarg", "", "heston_dv"),
        ("/options", [], "", "at least 1"),
        ("/options/0/id", 1.5, "", "text"),
    ],
)
def test_bad_input_is_pointed_at(api, pointer, value, at, cause):
    body = json.dumps(changed(example("published"), pointer, value))
    [(found, detail)] = faults(api.post("/v1/prices", content=body)).items()
    assert found == pointer + at
    assert cause in detail


def test_a_singular_matrix_and_a_broken_feller_condition_are_priced(api):
    request = changed(example("published"), "/model/heston/rho", 0.0) | {"method": "heston_dv"}
    request["model"]["correlations"] = {"asset_domestic": 0.6, "variance_domestic": 0.8}
    assert all(0.05 < vol < 0.5 for vol in vols(api.post("/v1/prices", json=request)))


def test_a_percentage_gets_a_warning_in_json_and_in_csv(api):
    request = changed(example(), "/market/domestic_curve", 5)
    warning = api.post("/v1/prices", json=request).json()["warnings"][0]
    assert (warning["code"], warning["pointer"]) == ("looks_like_percentage", "/market/domestic_curve")
    rows = table(api.post("/v1/prices", json=request, headers=CSV))
    assert all("looks_like_percentage" in row["warnings"] for row in rows)


def test_csv_holds_the_same_numbers_and_no_formula(api):
    request = changed(example(), "/options/0/id", "=1+1")
    rows = table(api.post("/v1/prices", json=request, headers=CSV))
    assert [float(row["implied_vol"]) for row in rows] == vols(api.post("/v1/prices", json=request))
    assert [row["id"] for row in rows] == ["'=1+1", "", "", "", ""]


def test_a_projection_as_csv_ends_at_its_expiry(api):
    request = example("published-projection", "projections")
    rows = table(api.post("/v1/projections", json=request, headers=CSV))
    assert float(rows[-1]["until"]) == pytest.approx(10)
    assert float(rows[0]["displacement_vol"]) > 0


def test_a_jobs_result_comes_as_csv(api):
    job = api.post("/v1/benchmarks", json=example() | {"paths": 4096, "backend": "numpy"}).json()
    while job["status"] in ("queued", "running"):
        job = api.get(job["url"], params={"wait": 30}).json()
    rows = table(api.get(job["url"], headers=CSV))
    assert [float(row["price"]) for row in rows] == [result["price"] for result in job["result"]["results"]]
    assert "analytic.exact.error_bp" in rows[0]


def test_a_job_without_a_result_has_no_table(api):
    job = api.post("/v1/benchmarks", json=example() | {"paths": 2**26, "backend": "numpy"}).json()
    try:
        unfinished = api.get(job["url"], headers=CSV)
    finally:
        api.post(f"{job['url']}/cancel")
    problem(unfinished, 409, "no_result")
    assert unfinished.headers["retry-after"]
    assert "cancelled" in problem(api.get(job["url"], params={"wait": 30}, headers=CSV), 409)["detail"]


@pytest.mark.parametrize(
    ("accept", "expected"),
    [
        ("*/*", "application/json"),
        ("text/html,application/xml;q=0.9,*/*;q=0.8", "application/json"),
        ("application/json, text/csv", "application/json"),
        ("text/csv;q=0.5, application/json", "application/json"),
        ("text/csv;q=0", "application/json"),
        ("text/csv;q=what", "application/json"),
        ("*/*, TEXT/CSV", "text/csv"),
        ("application/json;q=0.1, text/csv; charset=utf-8", "text/csv"),
    ],
)
def test_the_accept_header_picks_the_format(api, accept, expected):
    request = example("implied-vols", "implied-vols")
    response = api.post("/v1/implied-vols", json=request, headers={"Accept": accept})
    assert response.headers["content-type"].partition(";")[0] == expected
