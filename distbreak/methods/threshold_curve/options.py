"""The options of `threshold_curve`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from distbreak.methods._options import Alpha, MethodOptions, Running
from distbreak.options import ONE_OR_MORE, Names, Positive

_Numbers = Annotated[list[float], ONE_OR_MORE, Field(min_length=1, max_length=10_000)]
_Distance = Annotated[float, Field(ge=0)] | Literal["auto"]
_Variables = Annotated[Names, Field(max_length=200)]

_OF_CURVES = ("at", "bandwidth", "band_bandwidth", "kernel", "interior", "margin", "small_sample")


class Options(MethodOptions):
    """Estimate where a regression changes along `running`, and how that place moves.

    With a `moderator` the threshold is a smooth function of it (Lee and Wang). Without one this is
    Hansen's (2000) threshold regression. `beta` holds at and below the threshold, and
    `beta + delta` above it.

    Returns
    -------
    xarray.Dataset
        Each unit's `threshold` with its band, and the coefficients `beta` and `delta`.

    References
    ----------
    Lee and Wang (2021), "Threshold Regression with Nonparametric Sample Splitting",
    arXiv:1905.13140.

    Examples
    --------
    >>> data = db.simulate.moving_threshold(delta=4.0)  # the threshold is sin(s) / 2
    >>> result = db.threshold_curve(
    ...     data, outcome="y", running="q", moderator="s", regressors="x", at=[-1, 1]
    ... )
    >>> (result["threshold"] > 0).values.tolist()
    [[False, True]]
    """

    running: Running
    moderator: str | None = None
    """The variable with which the threshold moves. Omit it for a constant threshold."""
    regressors: _Variables = Field(default_factory=list)
    """Variables whose coefficients change at the threshold, as the intercept always does."""
    controls: _Variables = Field(default_factory=list)
    """Variables whose coefficients are the same on both sides."""
    at: _Numbers | None = None
    """Values of the moderator at which to report the threshold. By default some 20 round values
    across its `interior`."""
    bandwidth: Positive | Literal["auto"] = "auto"
    """In the moderator's units; "auto" is cross-validated for each unit."""
    band_bandwidth: Positive | Literal["auto"] = "auto"
    """The bandwidth of the band and the likelihood-ratio test, which need undersmoothing. "auto" is
    a quarter of a cross-validated bandwidth, or else the `bandwidth` given."""
    kernel: Literal["gaussian", "epanechnikov", "triangular", "uniform"] = "gaussian"
    """How observations are weighted by their distance along the moderator."""
    trim: Annotated[float, Field(ge=0, lt=0.5)] = 0.05
    """The least share of the weight on each side of the threshold."""
    null_threshold: _Numbers | None = None
    """A threshold to test by the likelihood ratio: one number, or one for each of `at`."""
    inference: Literal["robust", "paper", "homoskedastic"] = "robust"
    """The default tests a threshold against a smooth relation, and keeps a trend out of the
    estimates. "paper" is Lee and Wang's procedure, with a test against no relation at all.
    "homoskedastic" is the same with one error variance in the likelihood ratio, as in Hansen."""
    band_scale: Literal["noisier", "nearby", "ratio"] | None = None
    """What the likelihood ratio and the band take for the noise. "nearby" is the error variance
    near the threshold, and "noisier" that on the side where it is larger. "ratio" is Lee and
    Wang's form of "nearby", which multiplies it by a ratio of two local variances and rejects more
    often in small samples. By default "ratio" under `inference="paper"`, and otherwise
    "noisier" for a constant threshold and "nearby" for a curve."""
    interior: Annotated[float, Field(gt=0, le=1)] = 0.7
    """The middle share of the moderator's values from which the coefficients are estimated."""
    margin: _Distance = "auto"
    """Observations this close to the curve, in the units of `running`, are left out of the
    coefficients. "auto" shrinks as the sample and the bandwidth grow."""
    small_sample: bool = True
    """Divide the coefficients' variance by the share of observations that the margin keeps."""
    coordinates: Annotated[Names, Field(max_length=2)] = Field(default_factory=list)
    """One or two variables that place observations on a line or a plane, for Conley's standard
    errors. With a moderator they default to `running` and `moderator`, in standard deviations."""
    cutoff: _Distance = "auto"
    """The distance along `coordinates` beyond which errors are taken to be uncorrelated. Zero
    gives White's standard errors; "auto" takes in about 2 sqrt(n) neighbours on a plane."""
    draws: Annotated[int, Field(ge=0, le=1_000_000)] = 499
    """Bootstrap draws for the published test that there is no threshold; the robust test needs
    none. Zero skips either test."""
    alpha: Alpha = 0.05

    @model_validator(mode="after")
    def _points_agree(self) -> Self:
        if self.at and len(set(self.at)) < len(self.at):
            raise ValueError("'at' repeats a value. Give each once.")
        given = len(self.null_threshold or [])
        if given > 1 and given != len(self.at or []):
            raise ValueError(
                f"null_threshold has {given} values. Give one, or one for each value of 'at'."
            )
        return self

    @model_validator(mode="after")
    def _nothing_is_ignored(self) -> Self:
        if self.inference == "homoskedastic" and self.band_scale:
            raise ValueError("inference = 'homoskedastic' has its own scale. Omit 'band_scale'.")
        if self.moderator is not None:
            return self
        for name in _OF_CURVES:
            if getattr(self, name) != type(self).model_fields[name].default:
                raise ValueError(f"{name!r} applies to a curve. Name a moderator, or omit it.")
        if self.cutoff not in ("auto", 0) and not self.coordinates:
            raise ValueError(
                "'cutoff' is a distance. Name the coordinates in which it is measured."
            )
        return self
