"""Valid requests at the edge of what floats hold, which a schema's fuzzer seldom gets through."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from stoprule.api.models import Session
from stoprule.rules.registry import USES
from tests.store.save_database import spec_of
from tests.support.api import BINARY, ok
from tests.support.fuzzing import fuzzing

EDGES = [0.0, 5e-324, 1e-300, 0.5, 1.0, 1e150, 1e300]
sizes = st.sampled_from(EDGES[1:])
precisions = st.none() | st.fixed_dictionaries(
    {"confidence": st.sampled_from([0.5, 0.95, 0.9999])},
    optional={"absolute": sizes, "relative": st.sampled_from([5e-324, 0.05, 0.99])},
)
batches = st.tuples(
    st.lists(st.sampled_from([*EDGES, -1.0, -1e300]), min_size=1, max_size=3),
    st.sampled_from([1, 2, 40, 1100]),
    st.sampled_from("aab"),
)


@fuzzing(40)
@given(st.sampled_from(sorted(USES)), precisions, st.lists(batches, min_size=1, max_size=4))
def test_no_valid_batch_gives_a_500(web, use, precision, batches):
    opened = web.post("/v1/sessions", json=spec_of(*use) | {"precision": precision})
    if opened.status_code == 422:
        return
    session, status = opened.headers["Location"], opened.json()
    width, rng = int(status["tags"].get("width", 1)), np.random.default_rng(0)
    for levels, count, stream in batches:
        place = {"stream": stream}
        if wanted := status["next"]:
            width, place["iteration"] = len(wanted["points"]), wanted["iteration"]
        body = rng.choice(levels, (count, width)).tobytes()
        reply = web.post(f"{session}/observations", content=body, params=place, headers=BINARY)
        if reply.status_code != 422:  # as for a negative duration
            status = ok(reply)
    Session(**ok(web.post(f"{session}/close")))  # an infinity would have become a null
    for view in ("history?format=csv", "streams", "path"):
        assert web.get(f"{session}/{view}").status_code in (200, 404)
