"""The dashboard's colours, so that a target looks the same on a session's page and in a figure."""

import re
from importlib.resources import files

_SHEET = files("p300") / "web" / "dashboard" / "static" / "base.css"
_LIGHT_THEME = _SHEET.read_text(encoding="utf-8").partition("}")[0]

COLOURS: dict[str, str] = dict(re.findall(r"--([\w-]+): (#\w+);", _LIGHT_THEME))
INK, GREY, SHADE = COLOURS["ink"], COLOURS["edge"], COLOURS["sunken"]
SERIES = tuple(COLOURS[name] for name in ("accent", "second", "third", "fourth"))
TARGET, NONTARGET = SERIES[:2]
