"""How well the fits predict, and how the geometry fit grows with its rows."""

import pandas as pd

import permway
from benchmarks.memory import command
from benchmarks.table import Row
from permway.fits.geometry.example import history

KEY = ["line", "from_km"]


def cut_offs(data):
    """The usual cut-off, and of all half years the one where the forecast does worst."""
    records, found = data / "ras2015" / "training.csv", {}
    for cut in pd.date_range("2007-07-01", "2013-07-01", freq="6MS").strftime("%Y-%m-%d"):
        found[cut] = permway.fit("defects", defects=records, test_from=cut).summary["figures"]
    worst = max(found, key=lambda cut: found[cut]["brier"] - found[cut]["base_rate_brier"])
    for cut, note in (("2012-01-01", ""), (worst, f", the worst of {len(found)} cut-offs")):
        figures = found[cut]
        yield Row(
            f"Defect forecast, BNSF, `test_from` {cut}{note}",
            f"Brier {figures['brier']:.4f}",
            f"the earlier share: {figures['base_rate_brier']:.4f}",
            f"{figures['brier'] / figures['base_rate_brier']:.3f} of the error",
            f"forecast {figures['mean_forecast']:.3f}, turned red {figures['red_share']:.3f}, "
            f"AUC {figures['auc']:.2f}",
        )


def rates(_):
    readings, truth, tampings = history(6_000, 24, 0)
    result = permway.fit("geometry", measurements=readings)
    both, figures = result.tables["segments"].merge(truth, on=KEY), result.summary["figures"]
    errors = (both["growth_rate_per_day_x"] / both["growth_rate_per_day_y"] - 1).abs()
    seen = readings.groupby("line")["date"].agg(["min", "max"]).loc[tampings["line"]].to_numpy().T
    within = tampings[(tampings["date"] > seen[0]) & (tampings["date"] < seen[1])]
    pairs = within.reset_index(drop=True).reset_index().merge(result.tables["tampings"], on=KEY)
    found = pairs["index"][(pairs["date_x"] - pairs["date_y"]).abs().dt.days < 183].nunique()
    ours, theirs = figures["forecast_error_mm"], figures["no_change_error_mm"]
    yield Row(
        "Geometry fit, 6,000 segments: error of the last run's forecast",
        f"{ours:.3f} mm",
        f"no change: {theirs:.3f} mm",
        f"{ours / theirs:.2f} of the error",
        f"rates err by {errors.median():.1%} (median), "
        f"{errors.quantile(0.95):.1%} (95th percentile); "
        f"{found / len(within):.1%} of tampings found, {1 - found / figures['tampings']:.1%} false",
    )


def many_runs(_):
    """The whole command. Runs are missed, so 14 are drawn to have 12 or more."""
    permway.fit("geometry", measurements=history(5, 4, 0)[0])
    small, large = (
        command("fit geometry", {"measurements": history(segments, 14, 0)[0]}, {})
        for segments in (13_500, 135_000)
    )
    yield Row(
        "Geometry fit, 135,000 segments of 12 runs or more, the whole command",
        f"{large.seconds:.1f} s, {large.megabytes:,.0f} MB",
        f"a tenth of it: {small.seconds:.1f} s, {small.megabytes:,.0f} MB",
        f"{large.seconds / small.seconds:.1f} times the time",
    )
