"""What other folders may use of `mpc` beside its public names. Each loads on first use."""

from typing import TYPE_CHECKING

from .._lazy import lazy_imports

if TYPE_CHECKING:
    # How a new plan differs from the old one.
    from ._changes import Change

    # What differs between two schedules of a plant: batches, orders and costs.
    from ._diff import OrderChange

    # Which batches carry a schedule's risk of a failure.
    from ._exposure import BatchExposure

    # What `schedule` and `simulate_grades` answer for a grade plant.
    from ._grades.result import Output

    # The net of a plant, for people and for other tools.
    from ._net_export import left_out_of_net

    # What is said of each order.
    from ._orders.status import OrderStatus

    # What `risk` answers for a plant: its runs under each policy.
    from ._plant_risk import Outcomes

    # What a hedged schedule's fresh runs say, and what its hedge costs and gains.
    from ._sampled import COMPLETION_SHARES, Hedge, OrderChance, Sampled

    # The process signature of a run: cycle times, throughput, the bottleneck, and every wait.
    from ._signature import Signature, Wait, cause_text
else:
    __getattr__ = lazy_imports(__name__)
