"""Schemathesis makes valid and invalid requests from the OpenAPI schema, and checks the replies."""

import pytest
import schemathesis
from hypothesis import given
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from tests.support.api import autoregressive, ok
from tests.support.fuzzing import fuzzing

CHECKS = [
    not_a_server_error,
    status_code_conformance,
    content_type_conformance,
    response_schema_conformance,
]


def fuzz(api, operation, mode, count):
    """The statuses of the replies. A session's routes are aimed at one that exists."""
    session, statuses = api.open(precision={"relative": 1e-6}), set()
    api.feed(session, autoregressive(2000))

    @fuzzing(count)
    @given(operation.as_strategy(generation_mode=mode))
    def check(case):
        if "{id}" in case.path:
            case.path_parameters = {"id": session.rpartition("/")[2]}
        (case.headers or {}).pop("Authorization", None)  # a made-up key would end at the door
        response = case.call(base_url=str(api.base_url), timeout=120)
        case.validate_response(response, checks=CHECKS)
        statuses.add(response.status_code)

    check()
    return statuses


@pytest.mark.parametrize("api", ["postgresql"], indirect=True)  # it refuses more than SQLite does
def test_every_reply_is_as_the_schema_says(api, subtests):
    schema = schemathesis.openapi.from_dict(ok(api.get("/openapi.json")))
    for result in schema.get_all_operations():
        operation = result.ok()
        takes_input = operation.query or operation.body
        with subtests.test(operation.label):
            assert (
                min(fuzz(api, operation, GenerationMode.POSITIVE, 10 if takes_input else 1)) < 300
            )
            if takes_input:
                fuzz(api, operation, GenerationMode.NEGATIVE, 10)
