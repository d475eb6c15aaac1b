"""report.html: one file, with Plotly inside it, that asks nothing of any host."""

import base64
import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from itertools import islice
from pathlib import Path

import jinja2
import pandas as pd

from permway.core.charts import Chart, Charts
from permway.core.planner import AnyPlanner
from permway.core.summary import Summary
from permway.report import words
from permway.report.columns import column
from permway.report.excerpts import Excerpt, Listing, listings

# A place is a line or a track with charts of its own. These limits keep a report quick to open.
_MOST_PLACES, _MOST_PLACE_BYTES = 25, 3_000_000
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


def _json(value: object) -> str:
    """JSON for a script element, which a user's `</script>` must not be able to end."""
    return json.dumps(value, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def _drawn(charts: Sequence[Chart]) -> list[dict[str, object]]:
    return [vars(chart) for chart in charts]


def _data(charts: Charts, places: list[str]) -> str:
    """What the report's script draws. The places are JSON already."""
    booklets = _json([vars(booklet) for booklet in charts.booklets if booklet.pages])
    whole = _json(_drawn(charts.whole))
    return f'{{"whole":{whole},"booklets":{booklets},"places":[{",".join(places)}]}}'


def page(
    planner: AnyPlanner,
    summary: Summary,
    drawn: Charts | str,
    alerts: Sequence[Excerpt],
    work: Sequence[Excerpt],
    begun: Callable[[], Mapping[str, Listing]] | None = None,
) -> bytes:
    """The report. `drawn` is its charts, or a sentence that says why there are none.

    `begun` gives the `listings` of the excerpts. It is called late, to leave a worker time.
    """
    charts, places, size = drawn if isinstance(drawn, Charts) else None, [], 0
    for name, own in islice(charts.by_place if charts else (), _MOST_PLACES):
        places.append(_json({"name": name, "charts": _drawn(own)}))
        if (size := size + len(places[-1])) > _MOST_PLACE_BYTES:
            break
    script, digest = _script(with_plotly=charts is not None)
    listed = listings([*alerts, *work]) if begun is None else begun()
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
        charts=charts,
        why_none=drawn,
        shown_places=len(places),
        data=_data(charts or Charts([]), places),
        script=script,
        digest=digest,
    )
    return text.encode(errors="replace")
