"""The one way into Pyomo and HiGHS.

Pyomo compiles the model to a matrix and highspy takes it from there. Pyomo's own solver interface
is several times slower to load a model, cannot be interrupted, and redirects the whole process's
output while it solves, which makes two solves in threads hang.
"""

import math
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from permway.execution import lazy
from permway.execution.clock import Clock

Model = Any  # a Pyomo ConcreteModel: its components are made at run time, so it has no useful type

# Importing Pyomo takes longer than a small plan, which seldom needs it.
pyo = lazy.Module("pyomo.core")
_errors = lazy.Module("pyomo.common.errors")
_forms = lazy.Module("pyomo.repn.plugins.standard_form")

_Status = highspy.HighsModelStatus
_ERROR = highspy.HighsStatus.kError
_HAS_NO_SOLUTION = _Status.kInfeasible, _Status.kUnboundedOrInfeasible
_HAS_A_BOUND = (
    _Status.kOptimal,
    _Status.kTimeLimit,
    _Status.kInterrupt,
    _Status.kSolutionLimit,
    _Status.kObjectiveTarget,
)


@dataclass(frozen=True)
class Outcome:
    """How a solve ended. With `found`, the model's variables now hold a solution.

    `bound` is proven: infinite where no solution exists, minus infinite where nothing is known.
    """

    found: bool = False
    bound: float = -math.inf
    solved: bool = False  # The gap that was asked for is proven.


def load() -> None:
    """Import Pyomo now, in a process that serves many jobs, so that no time limit pays for it."""
    _ = pyo.ConcreteModel, _forms.LinearStandardFormCompiler


def solve(
    model: Model,
    clock: Clock,
    *,
    gap: float = 0.0,
    enough_cost: float = -math.inf,
    enough_bound: float = math.inf,
    max_nodes: int | None = None,
    seed: int = 0,
) -> Outcome:
    """Minimise a bounded linear model. Integer variables that hold a value are the warm start.

    It ends at `gap`, at `enough_cost` or `enough_bound`, after `max_nodes`, or when the clock
    expires. Only the last can differ from run to run. A suffix named `dual` gets the duals.
    """
    if clock.expired():
        return Outcome()
    try:
        rows_as_written = _forms.StandardFormFormat.MIXED_STANDARD_FORM
        form = _forms.LinearStandardFormCompiler().write(model, format=rows_as_written)
    except _errors.InfeasibleConstraintException:
        return Outcome(bound=math.inf)
    if clock.expired():  # compiling a large model takes seconds
        return Outcome()
    if not form.columns:
        return Outcome(True, float(form.c_offset[0]), True)

    highs = highspy.Highs()
    options: dict[str, Any] = {
        "output_flag": False,
        "threads": 1,  # The pieces are the parallel part.
        "random_seed": seed % 2**31,
        "mip_rel_gap": gap,
        "objective_target": enough_cost,
        "mip_max_nodes": highspy.kHighsIInf if max_nodes is None else max_nodes,
        "time_limit": clock.seconds_left(),
    }
    statuses = [highs.setOptionValue(name, value) for name, value in options.items()]
    if _ERROR in (*statuses, highs.passModel(_matrix_model(form))):
        largest = np.abs(form.A.data).max(initial=0)
        return _failed(clock, f"refused a model whose largest coefficient is {largest:.0e}")
    _warm_start(highs, form.columns)
    highs.cbMipInterrupt.subscribe(
        lambda event: event.interrupt(
            event.data_out.mip_dual_bound >= enough_bound or clock.expired()
        )
    )
    # HiGHS keeps a scheduler for each thread, and will not run if the thread's last solve had
    # another number of threads. That solve may have been the user's own, and so may the next.
    highspy.Highs.resetGlobalScheduler(True)
    try:
        ran = highs.run()
    finally:
        highspy.Highs.resetGlobalScheduler(True)
    if ran == _ERROR or highs.getModelStatus() not in (*_HAS_A_BOUND, *_HAS_NO_SOLUTION):
        return _failed(clock, f"ended with {highs.modelStatusToString(highs.getModelStatus())!r}")
    if highs.getModelStatus() == _Status.kTimeLimit:
        clock.cut_short = True
    if hasattr(model, "dual") and highs.getSolution().dual_valid:
        rows = (row.constraint for row in form.rows)
        model.dual.update(zip(rows, highs.getSolution().row_dual, strict=True))
    return _read(highs, form.columns)


def _failed(clock: Clock, how: str) -> Outcome:
    """The plan that the search has is still good, so the job goes on, and the user is told."""
    clock.warnings.add(
        f"The solver HiGHS {how}. The search went on without it, so the plan may be dearer and its "
        "bound weaker than they could be. Look for a price or a quantity that is far out of scale."
    )
    return Outcome()


def _matrix_model(form: Any) -> highspy.HighsLp:
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = len(form.rows), len(form.columns)
    lp.col_cost_ = form.c.toarray()[0].astype(float)
    lp.offset_ = float(form.c_offset[0])
    bounds = np.array([variable.bounds for variable in form.columns], dtype=float)  # None is NaN
    lp.col_lower_ = np.where(np.isnan(bounds[:, 0]), -math.inf, bounds[:, 0])
    lp.col_upper_ = np.where(np.isnan(bounds[:, 1]), math.inf, bounds[:, 1])
    sense = np.array([row.bound_type for row in form.rows])  # -1 at least, 0 equal, 1 at most
    lp.row_lower_ = np.where(sense <= 0, form.rhs, -math.inf)
    lp.row_upper_ = np.where(sense >= 0, form.rhs, math.inf)
    by_column = form.A.tocsc()
    lp.a_matrix_.start_ = by_column.indptr
    lp.a_matrix_.index_ = by_column.indices
    lp.a_matrix_.value_ = by_column.data.astype(float)
    kind = highspy.HighsVarType
    lp.integrality_ = [kind.kInteger if v.is_integer() else kind.kContinuous for v in form.columns]
    return lp


def _warm_start(highs: highspy.Highs, variables: list[Any]) -> None:
    start = {i: v.value for i, v in enumerate(variables) if v.is_integer() and v.value is not None}
    if start:
        columns = np.fromiter(start, dtype=np.int32)
        highs.setSolution(len(start), columns, np.fromiter(start.values(), dtype=float))


def _read(highs: highspy.Highs, variables: list[Any]) -> Outcome:
    status, info = highs.getModelStatus(), highs.getInfo()
    if status in _HAS_NO_SOLUTION:
        return Outcome(bound=math.inf)
    found = info.primal_solution_status == highspy.kSolutionStatusFeasible
    if found:
        for variable, value in zip(variables, highs.getSolution().col_value, strict=True):
            variable.set_value(round(value) if variable.is_integer() else value, True)
    if any(variable.is_integer() for variable in variables):
        bound = info.mip_dual_bound
    else:
        bound = info.objective_function_value if status == _Status.kOptimal else -math.inf
    return Outcome(found, bound if math.isfinite(bound) else -math.inf, status == _Status.kOptimal)
