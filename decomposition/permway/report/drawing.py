"""A result's charts as the JSON that the report's script draws."""

import json
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

from permway.core.charts import Chart, Charts

# A place is a line or a track with charts of its own. These limits keep a report quick to open.
_MOST_PLACES, _MOST_PLACE_BYTES = 25, 3_000_000


class Drawing(NamedTuple):
    """Unlike `Charts`, which draws its places only when asked, it can be sent from a worker."""

    data: str
    shown_places: int
    places: int


def drawing_of(charts: Charts) -> Drawing:
    places, size = [], 0
    for name, own in islice(charts.by_place, _MOST_PLACES):
        places.append(_json({"name": name, "charts": _drawn(own)}))
        if (size := size + len(places[-1])) > _MOST_PLACE_BYTES:
            break
    booklets = _json([vars(booklet) for booklet in charts.booklets if booklet.pages])
    whole = _json(_drawn(charts.whole))
    data = f'{{"whole":{whole},"booklets":{booklets},"places":[{",".join(places)}]}}'
    return Drawing(data, len(places), charts.places)


def _json(value: object) -> str:
    """JSON for a script element, which a user's `</script>` must not be able to end."""
    return json.dumps(value, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def _drawn(charts: Sequence[Chart]) -> list[dict[str, object]]:
    return [vars(chart) for chart in charts]
