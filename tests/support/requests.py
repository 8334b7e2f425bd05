"""Example requests to vary, and the check that an answer is a problem."""

from service.examples import openapi_examples


def example(name="heston", route="prices"):
    """A fresh copy of an example's body."""
    return openapi_examples(route)[name]["value"]


def changed(request, pointer, value):
    """The request, with the field at this pointer set."""
    *parents, leaf = (int(step) if step.isdigit() else step for step in pointer.split("/")[1:])
    node = request
    for step in parents:
        node = node[step]
    node[leaf] = value
    return request


def problem(response, status, code=None):
    """The body of a response that must be this problem."""
    assert response.status_code == status, response.text[:500]
    assert response.headers["content-type"] == "application/problem+json"
    body = response.json()
    assert body["status"] == status
    assert body["title"] and body["detail"]
    assert code in (None, body["code"])
    return body


def faults(response, status=422):
    """A problem's details, by pointer."""
    return {error["pointer"]: error["detail"] for error in problem(response, status)["errors"]}
