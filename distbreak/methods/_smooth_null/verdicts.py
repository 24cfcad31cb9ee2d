"""The words for what the test against a smooth relation finds."""

SMOOTH_FITS = "a smooth relation, or none, explains the data about as well as one threshold does"
CONSISTENT = "The data are consistent with a smooth relation, no threshold,"
NOT_ABSENT = (
    "A threshold that cannot be told from a smooth relation is not shown to be absent. If you know "
    "that the outcome is linear in the regressors within regimes, and has no other trend, "
    "inference = 'paper' has more power."
)
ALLOWED_FOR = "uneven variance, heavy tails and serial correlation"
CORRELATED = "errors are serially correlated, or shared by rows with the same running value"
NOTABLE_INFLATION = 1.2
"""A variance that correlated errors raise by more than this factor deserves a caution."""
