"""The linear and mixed-integer models of a hybrid net, solved by HiGHS.

The MILPs, on a time grid or on event points, choose lots and can be written in PuLP. The state
equation bounds a whole run, and the fixed-order LP sizes and times lots whose order is given.
"""

from ._export import write_model
from ._validate import Verdict, validate

__all__ = ["Verdict", "validate", "write_model"]
