"""report.html: one file, with Plotly inside it, that asks nothing of any host."""

import base64
import hashlib
import importlib.util
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import islice
from pathlib import Path

import jinja2
import pandas as pd

from permway.core.charts import Chart, Charts
from permway.core.planner import AnyPlanner
from permway.core.summary import Summary
from permway.report import words

_MOST_PLACES, _MOST_PLACE_BYTES = 25, 3_000_000
_HERE = Path(__file__).parent
# Plotly starts by loading its maps and 3D charts too, which is half the time that a report takes to
# open. This ends its list once bars and heat maps are in. A release without that list is left
# alone.
_ALL_KINDS = re.compile(r"\.register\((\[(?:[\w$]+\(\),){20,}[\w$]+\(\)\])\)")
_NEEDED_KINDS = (
    ".register(%s.reduce((got, load) => "
    "['bar', 'heatmap'].every((name) => got.some((kind) => kind.name === name))"
    " ? got : [...got, load()], []))"
)


@dataclass(frozen=True)
class Excerpt:
    name: str
    description: str
    rows: pd.DataFrame
    most: int = 12


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_HERE), autoescape=True, trim_blocks=True
    )
    environment.filters |= {"value": words.value, "money": words.money}
    return environment.get_template("report.html")


@cache
def _script() -> tuple[str, str]:
    """With its hash, by which the report's policy allows it and no other. Plotly is not
    imported.
    """
    plotly = importlib.util.find_spec("plotly")
    assert plotly
    assert plotly.origin
    library = (Path(plotly.origin).with_name("package_data") / "plotly.min.js").read_text("utf-8")
    library = _ALL_KINDS.sub(lambda found: _NEEDED_KINDS % found[1].replace("()", ""), library, 1)
    text = f"{library};\n{(_HERE / 'report.js').read_text('utf-8')}"
    return text, base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()


def _json(value: object) -> str:
    return json.dumps(value, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def _drawn(charts: Sequence[Chart]) -> list[dict[str, object]]:
    return [vars(chart) for chart in charts]


def page(
    planner: AnyPlanner,
    summary: Summary,
    drawn: Charts | str,
    alerts: Sequence[Excerpt],
    work: Sequence[Excerpt],
) -> bytes:
    """`drawn` is the charts, or why there are none."""
    charts, places, size = drawn if isinstance(drawn, Charts) else None, [], 0
    for name, own in islice(charts.by_place if charts else (), _MOST_PLACES):
        places.append(_json({"name": name, "charts": _drawn(own)}))
        if (size := size + len(places[-1])) > _MOST_PLACE_BYTES:
            break
    script, digest = _script() if charts else ("", "")
    text = _template().render(
        question=planner.question,
        answer=words.answer(summary, planner.simple_rules),
        summary=summary,
        words=words,
        alerts=[excerpt for excerpt in alerts if len(excerpt.rows)],
        work=[excerpt for excerpt in work if len(excerpt.rows)],
        charts=charts,
        why_none=drawn,
        shown_places=len(places),
        data=charts and f'{{"whole":{_json(_drawn(charts.whole))},"places":[{",".join(places)}]}}',
        script=script,
        digest=digest,
    )
    return text.encode(errors="replace")
