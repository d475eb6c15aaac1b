"""A problem of two works, with which the kernels are loaded before a job's time starts."""

from permway.planners.programme.inputs import MACHINES, WORKS, ProgrammeSettings
from permway.planners.programme.problem.checked import Problem
from permway.planners.programme.problem.prepare import prepare
from permway.tables.reader import read_table
from permway.tables.sources import Source

_TABLES = (
    (WORKS, b"id,line,from_km,to_km,kind\nA,L,0,1,tamping\nB,L,2,3,tamping\n"),
    (MACHINES, b"machine,kinds,shift_cost\nM,tamping,1\n"),
)


def smallest_problem() -> Problem:
    sheets = {table.name: read_table(table, Source(table.name, text)) for table, text in _TABLES}
    return prepare(sheets, ProgrammeSettings.read({"start": "2027-01-04", "nights": 2}))
