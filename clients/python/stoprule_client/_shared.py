"""All that the package `stoprule` takes from this one, beyond its public names.

The two are released together, so nothing here is kept for good. Nothing here loads httpx.
"""

from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any

from stoprule_client import _display as display
from stoprule_client._batch_sizing import batch_count
from stoprule_client._display.records import point_label
from stoprule_client._fields import CommonFields, Object, ReopenFields, Select, SpecFields
from stoprule_client._models import Status
from stoprule_client._names import callers_level, fold, names_of, select_columns
from stoprule_client._observing import ObservationBuffer
from stoprule_client._processes import end_group, lead_a_group, usable_cores
from stoprule_client._rows import RowBuffer, is_array

if TYPE_CHECKING:
    from stoprule_client._blocking import Client

__all__ = [
    "CommonFields",
    "Object",
    "ObservationBuffer",
    "ReopenFields",
    "RowBuffer",
    "Select",
    "SpecFields",
    "batch_count",
    "body_of",
    "callers_level",
    "display",
    "end_group",
    "fold",
    "hurrying",
    "is_array",
    "lead_a_group",
    "names_of",
    "point_label",
    "select_columns",
    "usable_cores",
]


def body_of(status: Status) -> dict[str, Any]:
    """As `to_dict`, with no copy."""
    body: dict[str, Any] = vars(status)["_data"]
    return body


def hurrying(client: "Client") -> AbstractContextManager[None]:
    """Give each request only a few seconds."""
    return client._hurried()
