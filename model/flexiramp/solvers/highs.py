"""HiGHS, for linear and mixed-integer linear models and convex quadratic objectives."""

import math
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import highspy
import numpy as np

from flexiramp.errors import SolverError
from flexiramp.solvers.outcome import Claim, Ending, Settings
from flexiramp.solvers.problem import Problem

_ENDINGS: dict[str, Ending] = {
    "kOptimal": "converged",
    "kTimeLimit": "time limit",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kUnboundedOrInfeasible": "infeasible or unbounded",
}


def run_highs(problem: Problem, settings: Settings) -> Claim:
    mixed_integer = any(problem.integer)
    linear_rows = all(row.is_linear for row in problem.rows)
    if not linear_rows or problem.objective.rest is not None or (problem.objective.quadratic and mixed_integer):
        raise SolverError(
            "highs takes only linear constraints, and a quadratic objective only without integers. Use scip or couenne."
        )
    highs = highspy.Highs()
    options = {"output_flag": False, "threads": 1, "mip_rel_gap": settings.gap, "mip_abs_gap": settings.absolute_gap}
    if settings.time_limit is not None:
        options["time_limit"] = settings.time_limit
    for name, setting in options.items():
        highs.setOptionValue(name, setting)
    if highs.passModel(_translate(problem)) == highspy.HighsStatus.kError:
        raise SolverError("highs refused the model: a coefficient or bound is out of its range.")
    if settings.start and mixed_integer:
        known = {column: v.value for column, v in enumerate(problem.variables) if v.value is not None}
        highs.setSolution(len(known), np.array(list(known), dtype=np.int32), np.array(list(known.values()), float))
    _run(highs, mixed_integer)

    status, info = highs.getModelStatus(), highs.getInfo()
    if status.name not in _ENDINGS:
        raise SolverError(f"highs failed: {highs.modelStatusToString(status)}.")
    ending = _ENDINGS[status.name]
    has_point = ending == "converged" or info.primal_solution_status == highspy.kSolutionStatusFeasible
    if mixed_integer:
        bound = info.mip_dual_bound if math.isfinite(info.mip_dual_bound) else None
    else:
        bound = info.objective_function_value if ending == "converged" else None
    return Claim(ending, highs.getSolution().col_value if has_point else None, bound)


def _run(highs: Any, mixed_integer: bool) -> None:
    """Solve in a thread of its own, so that Ctrl-C is heard.

    HiGHS also keeps one worker pool for each calling thread, and refuses `threads=1` where a larger pool exists.
    """
    stopping = False
    if mixed_integer:
        highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(stopping))
    with ThreadPoolExecutor(1) as pool:
        try:
            running = pool.submit(highs.run)
            while not running.done():
                wait([running], timeout=0.2)
            running.result()
        finally:
            stopping = True


def _translate(problem: Problem) -> Any:
    model = highspy.HighsModel()
    lp, rows = model.lp_, problem.rows
    lp.num_col_, lp.num_row_ = len(problem.variables), len(rows)
    lp.sense_ = highspy.ObjSense.kMaximize if problem.maximise else highspy.ObjSense.kMinimize
    lp.offset_ = problem.objective.constant
    costs = dict(problem.objective.linear)
    lp.col_cost_ = [costs.get(column, 0.0) for column in range(lp.num_col_)]
    lp.col_lower_ = [lower for lower, _ in problem.bounds]
    lp.col_upper_ = [upper for _, upper in problem.bounds]
    lp.row_lower_ = [row.lower - row.constant for row in rows]
    lp.row_upper_ = [row.upper - row.constant for row in rows]
    lp.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    lp.a_matrix_.start_ = np.cumsum([0, *(len(row.linear) for row in rows)]).tolist()
    lp.a_matrix_.index_ = [column for row in rows for column, _ in row.linear]
    lp.a_matrix_.value_ = [coefficient for row in rows for _, coefficient in row.linear]
    if any(problem.integer):
        lp.integrality_ = [highspy.HighsVarType(int(integer)) for integer in problem.integer]
    if problem.objective.quadratic:
        _set_hessian(model.hessian_, problem)
    return model


def _set_hessian(hessian: Any, problem: Problem) -> None:
    """Give HiGHS the lower triangle of Q in ½ xᵀQx, if it is convex: HiGHS itself tests only the diagonal."""
    from scipy import sparse

    size = len(problem.variables)
    first, second, coefficients = zip(*problem.objective.quadratic, strict=True)
    half = sparse.csc_array((coefficients, (first, second)), shape=(size, size))
    matrix = half + half.T
    coupled = np.unique([pair for pair in zip(first, second, strict=True) if pair[0] != pair[1]]).astype(int)
    curvatures = np.concatenate([matrix.diagonal(), np.linalg.eigvalsh(matrix[coupled][:, coupled].toarray())])
    if np.any((-curvatures if problem.maximise else curvatures) < -1e-9 * np.abs(curvatures).max()):
        raise SolverError("highs cannot solve a model whose objective is not convex. Use scip or couenne.")
    triangle = sparse.tril(matrix, format="csc")
    hessian.dim_, hessian.format_ = size, highspy.HessianFormat.kTriangular
    hessian.start_, hessian.index_, hessian.value_ = triangle.indptr, triangle.indices, triangle.data
