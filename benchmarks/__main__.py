"""Runs the benchmarks that are named, or all, and writes their tables into docs/benchmarks.md."""

import os
import sys
from pathlib import Path

from benchmarks import (
    defects,
    first_plan,
    fits,
    grinding,
    hard,
    largest,
    levels,
    practice,
    programme,
    reading,
    release,
    renewal,
    report,
    service,
    shifts,
    start_up,
    table,
    tamping,
    time_limit,
    trial,
    whole,
    workers,
)

BENCHMARKS = {
    "largest-tamping": largest.tamping,
    "largest-renewal": largest.renewal,
    "largest-grinding": largest.grinding,
    "against-release": release.side_by_side,
    "workers-tamping": workers.tamping,
    "workers-renewal": workers.renewal,
    "workers-programme": workers.programme,
    "workers-grinding": workers.grinding,
    "cores": largest.two_processes,
    "start-up": start_up.small_plans,
    "first-plan": first_plan.with_an_empty_cache,
    "time-limit": time_limit.overruns,
    "milp": tamping.against_milp,
    "long-lines": tamping.long_lines,
    "capacity": tamping.shared_capacity,
    "hard": hard.named,
    "drawn": hard.drawn,
    "table-1": tamping.table_1,
    "figure-4": tamping.figure_4,
    "preset": practice.against_paper_preset,
    "steady": practice.after_a_new_run,
    "shortage": practice.against_rationing,
    "trial": trial.against_lowered_age,
    "study": shifts.full_study,
    "backlog": shifts.against_backlog,
    "pyvrp": defects.against_pyvrp,
    "arcs": defects.against_arcs,
    "network": defects.national_network,
    "recursion": renewal.against_plain_recursion,
    "grid": renewal.against_exhaustive_grid,
    "pattern-search": grinding.against_pattern_search,
    "clusters": grinding.against_appendix_c2,
    "closed-loop": grinding.closed_loops,
    "policies": grinding.table_1,
    "arc-routing": programme.arc_routing_instances,
    "programmes": programme.reference_cases,
    "programme-workers": programme.two_workers,
    "largest-programme": programme.national,
    "all": whole.through_the_service,
    "forecast": fits.cut_offs,
    "rates": fits.rates,
    "histories": fits.grid,
    "runs": fits.many_runs,
    "samples": levels.long_runs,
    "reading": reading.against_pandas,
    "limits": reading.limits,
    "report": report.national_networks,
    "bnsf": service.bnsf_job,
    "load": service.under_load,
    "uploads": service.during_uploads,
}

# The reference cases and public data are not ours to ship. They lie where the tests find them.
data = Path(os.environ.get("PERMWAY_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
if not data.exists():
    sys.exit("The benchmarks need the reference data. PERMWAY_TEST_DATA says where it is.")
if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
    sys.exit(f"No such benchmark: {', '.join(unknown)}. There are: {', '.join(BENCHMARKS)}.")

for name in sys.argv[1:] or BENCHMARKS:
    rows = []
    for row in BENCHMARKS[name](data):
        print(name, *filter(None, row), sep=" | ", flush=True)
        rows.append(row)
    table.write(name, rows)
