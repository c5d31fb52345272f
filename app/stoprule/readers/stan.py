"""Stan's CSV files: the sampler's own columns, and warm-up rows, which are not draws."""

import math
import re

END_OF_WARMUP = "# Adaptation terminated"
LOG_DENSITY = "lp__"
DIVERGENT = "divergent__"

_SETTING = re.compile(r"#\s*(\w+)\s*=\s*(\w{1,18})\b")
_TRUE = ("1", "true")


def is_parameter(name: str) -> bool:
    """Not `lp__` and the like, nor the `.chain` and `.draw` of R's posterior."""
    return not (name.endswith("__") or name.startswith("."))


def find_warmup(lines: list[str], start: int) -> float:
    """The warm-up rows of a table at `lines[start]`; infinite if `END_OF_WARMUP` ends them."""
    if any(line.startswith(END_OF_WARMUP) for line in lines[start:]):
        return math.inf
    settings = {match[1]: match[2] for match in map(_SETTING.match, lines[:start]) if match}
    if (
        settings.get("save_warmup") not in _TRUE
        or settings.get("algorithm") == "fixed_param"
        or any(line.startswith(END_OF_WARMUP) for line in lines[:start])
    ):
        return 0
    count, thin = settings.get("num_warmup", settings.get("warmup", "")), settings.get("thin", "1")
    adapts = settings.get("engaged", "1") in _TRUE
    if count == "0" or not (adapts or (count.isdecimal() and thin.isdecimal())):
        return 0
    return math.inf if adapts else -(-int(count) // max(int(thin), 1))
