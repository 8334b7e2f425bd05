import re

import pytest


def test_the_page_and_all_that_it_loads_need_no_key(keyed_api):
    page = keyed_api.get("/")
    assert page.headers["content-type"].startswith("text/html")
    waiting, seen = set(re.findall(r'(?:src|href)="page/([^"]+)"', page.text)), set()
    while waiting:
        seen.add(name := waiting.pop())
        response = keyed_api.get(f"/page/{name}")
        assert response.status_code == 200, name
        if name.endswith(".js"):
            assert "javascript" in response.headers["content-type"]
            waiting |= set(re.findall(r'from "\./([^"]+)"', response.text)) - seen
    assert {"main.js", "chart.js", "vendor/uPlot.iife.min.js"} <= seen


def test_the_policy_allows_only_the_services_own_files(api):
    policy = dict(rule.split(" ", 1) for rule in api.get("/").headers["content-security-policy"].split("; "))
    assert policy["default-src"] == "'none'"
    assert policy["script-src"] == policy["style-src"] == policy["connect-src"] == "'self'"


@pytest.mark.parametrize("name", ["missing.js", "%2e%2e/routes.py", "vendor", ""])
def test_other_names_are_not_found(api, name):
    assert api.get(f"/page/{name}").status_code == 404
