"""The registry of methods. A new method is one folder here and one line below.

docs/architecture.md says what each file of such a folder holds.
"""

from importlib import import_module
from types import ModuleType

METHODS = {
    "jumps": "Which units jump or kink at a threshold, and all alike?",
    "contours": "Where does each city end?",
    "threshold_curve": "How does a threshold move with another variable?",
    "shifts": "When did the level shift, however late or close together?",
    "monitor": "Has the level moved since the history ended, however often one looks?",
    "breakpoints": "Did the regression change, how often and when?",
    "discontinuities": "Which points, jumps or kinks exist, at unknown places?",
    "quantile_threshold": "Where does a sparse quantile regression change?",
}


def module(method: str, part: str) -> ModuleType:
    """One of a method's parts, such as "plan" or "figures"."""
    return import_module(f"distbreak.methods.{method}.{part}")
