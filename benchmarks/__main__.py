"""Runs every benchmark, and prints its table as Markdown."""

import os
import platform
import sys
from pathlib import Path

from benchmarks import defects, fits, grinding, reading, renewal, report, service, shifts, tamping

# The reference cases and public data are not ours to ship. They lie where the tests find them.
data = Path(os.environ.get("PERMWAY_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
if not data.exists():
    sys.exit("The benchmarks need the reference data. PERMWAY_TEST_DATA says where it is.")

BENCHMARKS = {
    "milp": tamping.against_milp,
    "long-lines": tamping.long_lines,
    "workers": tamping.second_worker,
    "capacity": tamping.shared_capacity,
    "national": tamping.national_network,
    "table-1": tamping.table_1,
    "figure-4": tamping.figure_4,
    "study": shifts.full_study,
    "backlog": shifts.against_backlog,
    "pyvrp": defects.against_pyvrp,
    "arcs": defects.against_arcs,
    "network": defects.national_network,
    "recursion": renewal.against_plain_recursion,
    "grid": renewal.against_exhaustive_grid,
    "hundred-years": renewal.national_network,
    "pattern-search": grinding.against_pattern_search,
    "clusters": grinding.against_appendix_c2,
    "closed-loop": grinding.closed_loops,
    "policies": grinding.table_1,
    "forecast": fits.cut_offs,
    "rates": fits.rates,
    "runs": fits.many_runs,
    "reading": reading.against_pandas,
    "limits": reading.limits,
    "report": report.national_networks,
    "service": service.bnsf_job,
}
print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
for name in sys.argv[1:] or BENCHMARKS:
    print(f"\n{name}\n")
    for number, row in enumerate(BENCHMARKS[name](data)):
        if number == 0:
            print(f"| {' | '.join(row)} |\n|{'---|' * len(row)}")
        print(f"| {' | '.join(map(str, row.values()))} |", flush=True)
