"""report.html: one file, with Plotly inside it, that asks nothing of any host."""

import base64
import hashlib
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

import jinja2
import pandas as pd

from permway.core.charts import Charts
from permway.core.planner import AnyPlanner
from permway.core.summary import Summary
from permway.report import words
from permway.report.columns import column
from permway.report.drawing import Drawing, drawing_of
from permway.report.excerpts import Excerpt, Listing, listings

_BROWSER = Path(__file__).parent / "browser"
# They run as one script, in this order.
_SCRIPTS = ("elements.js", "charts.js", "tables.js", "booklets.js", "paper.js", "report.js")


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_BROWSER), autoescape=True, trim_blocks=True
    )
    environment.filters |= {"value": words.value, "count": "{:,}".format}
    return environment.get_template("report.html")


@cache
def _script(*, with_plotly: bool) -> tuple[str, str]:
    """The report's script, and the hash by which its security policy allows that one alone."""
    from plotly.offline import get_plotlyjs

    own = "\n".join((_BROWSER / name).read_text("utf-8") for name in _SCRIPTS)
    text = f'{get_plotlyjs() if with_plotly else ""};\n(() => {{\n"use strict";\n{own}}})();\n'
    return text, base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()


def page(
    planner: AnyPlanner,
    summary: Summary,
    drawn: Charts | Drawing | str,
    alerts: Sequence[Excerpt],
    work: Sequence[Excerpt],
    listed: Mapping[str, Listing] | None = None,
) -> bytes:
    """The report. `drawn` is its charts, or a sentence that says why there are none.

    `listed` holds the `listings` of the excerpts, if they have been made already.
    """
    has_charts = not isinstance(drawn, str)
    charts = Charts([]) if isinstance(drawn, str) else drawn
    drawing = charts if isinstance(charts, Drawing) else drawing_of(charts)
    script, digest = _script(with_plotly=has_charts)
    listed = listings([*alerts, *work]) if listed is None else listed
    costs = pd.Series([summary.cost, *summary.baselines.values()], dtype=float)
    text = _template().render(
        name=summary.settings.get("name"),
        question=planner.question,
        answer=words.answer(summary),
        summary=summary,
        words=words,
        alerts=[listed[own.name] for own in alerts if own.name in listed],
        work=[listed[own.name] for own in work if own.name in listed],
        costs=column("cost", costs).texts,
        has_charts=has_charts,
        why_none=drawn,
        **drawing._asdict(),
        script=script,
        digest=digest,
    )
    return text.encode(errors="replace")
