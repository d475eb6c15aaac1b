"""How well the fits predict, and how the geometry fit grows with its rows."""

import pandas as pd

import permway
from benchmarks.memory import command
from permway.geometry.fit.example import history

KEY = ["line", "from_km"]


def cut_offs(data):
    for cut in pd.date_range("2007-07-01", "2013-07-01", freq="6MS"):
        result = permway.fit(
            "defects", defects=data / "ras2015" / "training.csv", test_from=cut.date()
        )
        figures, candidates = result.summary["figures"], result.tables["candidates"]
        yield {
            "`test_from`": cut.date(),
            "Tested pairs": f"{figures['tested_pairs']:,}",
            "Chosen": " ".join(candidates["candidate"][:1]),
            "Brier": f"{figures['brier']:.4f}",
            "The earlier share's": f"{figures['base_rate_brier']:.4f}",
            "Mean forecast": f"{figures['mean_forecast']:.3f}",
            "Turned red": f"{figures['red_share']:.3f}",
            "AUC": f"{figures['auc']:.2f}",
        }


def rates(_):
    readings, truth, tampings = history(6_000, 24, 0)
    result = permway.fit("geometry", measurements=readings)
    both, figures = result.tables["segments"].merge(truth, on=KEY), result.summary["figures"]
    errors = (both["growth_rate_per_day_x"] / both["growth_rate_per_day_y"] - 1).abs()
    seen = readings.groupby("line")["date"].agg(["min", "max"]).loc[tampings["line"]].to_numpy().T
    within = tampings[(tampings["date"] > seen[0]) & (tampings["date"] < seen[1])]
    pairs = within.reset_index(drop=True).reset_index().merge(result.tables["tampings"], on=KEY)
    found = pairs["index"][(pairs["date_x"] - pairs["date_y"]).abs().dt.days < 183].nunique()
    yield {
        "Median error of a rate": f"{errors.median():.1%}",
        "95th percentile": f"{errors.quantile(0.95):.1%}",
        "Tampings found": f"{found / len(within):.1%}",
        "Found ones that are false": f"{1 - found / figures['tampings']:.1%}",
        "Last run's forecast error, mm": f"{figures['forecast_error_mm']:.3f}",
        "No change's, mm": f"{figures['no_change_error_mm']:.3f}",
    }


def many_runs(_):
    """The whole command. Runs are missed, so 14 are drawn to have 12 or more."""
    permway.fit("geometry", measurements=history(5, 4, 0)[0])
    for segments in (13_500, 135_000):
        readings = history(segments, 14, 0)[0]
        _, seconds, megabytes = command("fit geometry", {"measurements": readings}, {})
        yield {
            "Segments": f"{segments:,}",
            "Rows": f"{len(readings):,}",
            "Seconds": f"{seconds:.1f}",
            "Peak": f"{megabytes:,.0f} MB",
        }
