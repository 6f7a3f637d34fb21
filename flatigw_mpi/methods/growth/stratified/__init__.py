"""Stratified growth: tally every child, and choose who goes on by systematic resampling."""

from flatigw_mpi.methods.growth.breadth_first import BREADTH_FIRST
from flatigw_mpi.methods.growth.thermal import THERMAL
from flatigw_mpi.plans import tuning
from flatigw_mpi.plans.method import Method, Request, Sampler


def _has_classes(request: Request) -> str | None:
    return "long walks" if request.model.steps > tuning.CLASSES_STEPS else None


BY_CLASS = Method(
    "stratified growth for short walks", f"{__name__}.kernel:ByClass", (_has_classes,)
)
BY_PARENT = Method("stratified growth for long walks", f"{__name__}.kernel:ByParent")

STRATIFIED = Sampler(
    "stratified",
    (THERMAL, BREADTH_FIRST, BY_CLASS, BY_PARENT),
    branches=True,
    extrapolates=True,
    turn_per_bin=4000,  # systematic resampling needs long turns to pay
    epoch_growth=5,
    bytes_a_bin=300,
)
