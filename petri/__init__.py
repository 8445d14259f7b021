"""Timed Petri nets: their files, the firing rule, analysis, the risk of a run, and SNAKES."""

from ._analysis import Analysis, analyze
from ._files import load_net, save_net
from ._firing import Firing
from ._from_snakes import from_snakes
from ._named_rule import earliest_run
from ._net import Net, Transition
from ._risk import Risk, run_risk
from ._snakes import replay, to_snakes

__all__ = [
    "Analysis",
    "Firing",
    "Net",
    "Risk",
    "Transition",
    "analyze",
    "earliest_run",
    "from_snakes",
    "load_net",
    "replay",
    "run_risk",
    "save_net",
    "to_snakes",
]
