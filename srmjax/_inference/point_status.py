"""Saying how each search ended, and why."""

import numpy as np

from srmjax._inference.point_search import End
from srmjax._inference.spec import Spec
from srmjax._validate import Floats
from srmjax_kernels._numerics.status import Status

_MOVING = 0.02  # the relative change, in a unit step along a ridge, of a parameter that has no limit there


def verdicts(
    spec: Spec, what: str, failures: np.ndarray, ends: np.ndarray, report: Floats, heading: Floats
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's status and message. Rows that ended alike share the work."""
    codes = np.zeros(len(ends), np.int8)
    messages = np.full(len(ends), f"the {what} has a maximum here", object)
    if not len(rows := np.flatnonzero(ends != End.PEAK)):
        return codes, messages
    values, change = (x[rows, : len(spec.names)] for x in (report, heading))
    values[:, 0] = 1  # the scale is reported as its log
    with np.errstate(all="ignore"):
        # 2 is off to infinity, -2 to minus infinity, and 1 down to zero.
        change = change / values
        trends = np.where(change > _MOVING, 2 * np.sign(values), change < -_MOVING)
    trends[(trends == 1) & [spec.signed(name) for name in spec.names]] = 0
    table = np.column_stack([ends[rows], np.minimum(failures[rows], 2), trends]).astype(int)
    kinds, which = np.unique(table, axis=0, return_inverse=True)
    for k, (end, seen, *trend) in enumerate(kinds):
        alike = rows[which.ravel() == k]
        codes[alike], messages[alike] = _verdict(spec, what, End(end), seen, trend)
    return codes, messages


def _verdict(spec: Spec, what: str, end: End, seen: int, trends: list[int]) -> tuple[Status, str]:
    cause = ("there are no failures: ", "there is only one failure: ", "")[seen]
    if end == End.EMPTY:
        return Status.BOUNDARY, f"{cause}the {what} is highest at {spec.names[0]} = 0"
    if end == End.LOST:
        return Status.NOT_CONVERGED, f"{cause}the search found no maximum of the {what}, nor that it has none"
    if end == End.OVERFLOW:
        return Status.NO_FINITE_OPTIMUM, f"{cause}the {what} peaks where {spec.names[0]} is beyond float64"
    if end == End.FLAT:
        return (
            Status.NO_FINITE_OPTIMUM,
            f"{cause}the data cannot tell the parameters apart: the {what} is flat",
        )
    limits = {2: "infinity", -2: "minus infinity", 1: "0"}
    moves = [f"{name} goes to {limits[t]}" for name, t in zip(spec.names, trends, strict=True) if t]
    if not moves and not spec.native:
        return Status.BOUNDARY, f"{cause}the {what} is highest at an end of a prior's support"
    way = f"as {' and '.join(moves)}" if moves else "along a ridge"
    if end == End.UNBOUNDED:
        return Status.NO_FINITE_OPTIMUM, f"{cause}the {what} grows without bound {way}"
    if trends[0] == 2 and spec.curve.bounded:
        cause = cause or "the data show too little growth to bound the total: "
    status = Status.BOUNDARY if set(trends) - {0} == {1} else Status.NO_FINITE_OPTIMUM
    beyond = (
        ", and still rises where the numbers overflow, so the value reached is a lower bound"
        if end == End.WALL
        else ""
    )
    return status, f"{cause}the {what} keeps rising {way}{beyond}"
