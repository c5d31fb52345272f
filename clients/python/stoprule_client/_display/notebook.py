"""A figure that is still there once its notebook has been exported."""

import sys
from importlib import import_module
from typing import Any

_plotly: Any = import_module("plotly.graph_objects")
_io: Any = import_module("plotly.io")
_MIME_TYPE = "application/vnd.plotly.v1+json"


class Figure(_plotly.Figure):  # type: ignore[misc]
    """Plotly gives a notebook only its own type of output, which nbconvert drops. This adds HTML.

    The first figure carries the chart library, so the export needs no network. Later ones link to
    it, in case that output has been cleared.
    """

    _has_sent_library = False

    def _ipython_display_(self) -> None:
        if not self._displayed_with_html():
            super()._ipython_display_()

    def show(self, *arguments: Any, **options: Any) -> None:
        if arguments or options or not self._displayed_with_html():
            super().show(*arguments, **options)

    def _displayed_with_html(self) -> bool:
        """False outside a notebook, and where the user has chosen another renderer."""
        shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
        if not hasattr(shell, "kernel") or _io.renderers.default not in (
            "plotly_mimetype",
            "vscode",
        ):
            return False
        bundle = {_MIME_TYPE: self._repr_mimebundle_()[_MIME_TYPE]}
        library = "cdn" if Figure._has_sent_library else True
        bundle["text/html"] = self.to_html(include_plotlyjs=library, full_html=False)
        Figure._has_sent_library = True
        import_module("IPython.display").display(bundle, raw=True)
        return True
