"""The `transition` section of params.yaml. docs/explanation/microgrid-transition.md explains each key."""

from typing import Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from ...simulator.limits import MAX_EVENTS, MAX_LISTED
from ...simulator.schema import Strict


class Component(Strict):
    """One Gaussian of the load. `covariance` is that of P and Q, in MW and Mvar squared."""

    weight: PositiveFloat  #: Its relative chance of being drawn from.
    p_mw: float  #: The mean of the island's active load, before `scale`.
    q_mvar: float  #: The mean of its reactive load, before `scale`.
    #: The matrix `[[PP, PQ], [PQ, QQ]]`, before `scale`.
    covariance: tuple[tuple[NonNegativeFloat, float], tuple[float, NonNegativeFloat]]

    @model_validator(mode="after")
    def _is_a_covariance(self) -> Self:
        (p, pq), (qp, q) = self.covariance
        if abs(pq - qp) > 1e-9 * (p + q) or pq * qp > p * q * (1 + 1e-9):
            raise ValueError("covariance must be symmetric, with a correlation between -1 and 1.")
        return self


#: Colorado and others, appendix A. They multiply these loads by 2.
PUBLISHED_LOAD = (
    Component(weight=0.193, p_mw=0.7341, q_mvar=0.2891, covariance=((0.0170, 0.0072), (0.0072, 0.0031))),
    Component(weight=0.570, p_mw=0.4506, q_mvar=0.1794, covariance=((0.0240, 0.0122), (0.0122, 0.0063))),
    Component(weight=0.237, p_mw=0.4920, q_mvar=0.1981, covariance=((0.0286, 0.0126), (0.0126, 0.0057))),
)


class Load(Strict):
    """A Gaussian mixture times `scale`. With `data`, a table of measured P and Q, it is fitted to that instead."""

    #: The Gaussians of the island's total load. By default, those of Colorado and others.
    mixture: tuple[Component, ...] = Field(default=PUBLISHED_LOAD, min_length=1, max_length=MAX_LISTED)
    scale: PositiveFloat = 2  #: Multiplies each load drawn from `mixture`. It does not apply to `data`.
    data: str | None = None  #: The path of a table with columns such as `p_mw` and `q_mvar`.
    components: int = Field(default=3, ge=1, le=20)  #: How many Gaussians are fitted to that table.


class Wind(Strict):
    """Weibull wind, and a power curve that rises with the cube of the speed to the converter's rating."""

    generator: str = "wind"  #: The name of the island's inverter that the wind drives.
    mean_m_s: NonNegativeFloat = 8  #: The mean wind speed. Zero needs no such inverter.
    shape: float = Field(default=2, ge=0.5, le=20)  #: Weibull's k. The larger it is, the less the speed varies.
    cut_in_m_s: NonNegativeFloat = 3.5  #: The speed under which the turbine gives nothing.
    rated_m_s: PositiveFloat = 12  #: The speed from which it gives the inverter's whole rating.
    cut_out_m_s: PositiveFloat = 25  #: The speed above which it shuts down.

    @model_validator(mode="after")
    def _speeds_rise(self) -> Self:
        if not self.cut_in_m_s < self.rated_m_s <= self.cut_out_m_s:
            raise ValueError("the speeds must rise from cut_in_m_s to rated_m_s to cut_out_m_s.")
        return self


class Hybrid(Strict):
    """Colorado and others, sections 4.3 and 5. `onset_pu` is ours: they start at any change of the voltage."""

    onset_pu: PositiveFloat = 0.002  #: A voltage this far from its one-second mean starts a five-cycle average.
    min_voltage_change_pu: PositiveFloat = 0.01  #: An average departure above this starts the torque probe.
    max_voltage_change_pu: PositiveFloat = 0.5  #: One above this is an island, without a probe.
    #: In a probe, a ten-cycle mean that has moved by this share of the nominal frequency is an island.
    frequency_change_pu: PositiveFloat = 0.005
    probe_pu: float = Field(default=0.05, ge=0, le=0.5)  #: The step in the machine's torque, on its rating.
    probe_s: float = Field(default=0.5, ge=0.2, le=2)  #: How long the step is held if no island shows.


class Envelope(Strict):
    """Distances from the rated values. The island may be outside the wide ones for `grace_s` at a stretch.

    It must be within the narrow ones for the last half second before `settle_s`.
    """

    frequency_pu: PositiveFloat = 0.05  #: The wide limit of the frequency, either way.
    voltage_pu: PositiveFloat = 0.2  #: The wide limit of each phase's voltage, either way.
    grace_s: NonNegativeFloat = 0.1  #: The longest stretch outside a wide limit that the island survives.
    settled_frequency_pu: PositiveFloat = 0.01  #: The narrow limit of the frequency.
    settled_voltage_pu: PositiveFloat = 0.05  #: The narrow limit of each phase's voltage.
    settle_s: float = Field(default=4, ge=2.5, le=60)  #: The time from the breaker's opening to the end of the run.


class Stopping(Strict):
    """Stop when the success rate's standard error is under `variation` of the rate."""

    variation: float = Field(default=0.02, gt=0, lt=1)  #: The standard error to reach, over the success rate.
    #: The fewest runs, since the standard error is zero until one fails.
    min_runs: int = Field(default=300, ge=2, le=MAX_EVENTS)
    #: A study that needs more stops here, and is reported as not converged.
    max_runs: int = Field(default=3000, ge=2, le=MAX_EVENTS)

    @model_validator(mode="after")
    def _counts_rise(self) -> Self:
        if self.min_runs > self.max_runs:
            raise ValueError("min_runs must not be above max_runs.")
        return self


class TransitionSettings(Strict):
    """The `transition` section of params.yaml. Its sections may be given as dictionaries, and all have defaults.

    Attributes
    ----------
    feeder : str
    detectors : tuple of str
        The names of the feeder and of the schemes that the command studies.
    seed : int
        Of the wind, the load and the noise.
    dispatch_mw : float or None
        The machine's scheduled power in MW, where it is not the feeder file's.
    snr_db : float
        The signal-to-noise ratio of the relay's instrument, in dB.
    load, wind : Load, Wind
        The distributions of the island's load, in MW and Mvar, and of the wind, in m/s.
    hybrid : Hybrid
        The thresholds and the torque probe of the hybrid method.
    envelope : Envelope
        The limits of frequency and voltage, in per unit, within which an island survives.
    stopping : Stopping
        When the success rate is known well enough.
    """

    feeder: str = "colorado"  #: The microgrid's feeder, by its name or its file.
    detectors: tuple[str, ...] = Field(
        default=("hybrid", "transfer_trip_50ms", "rocof_1"), min_length=1, max_length=MAX_LISTED
    )
    seed: int = Field(default=2020, ge=0)
    dispatch_mw: NonNegativeFloat | None = None
    snr_db: PositiveFloat = 60
    load: Load = Load()
    wind: Wind = Wind()
    hybrid: Hybrid = Hybrid()
    envelope: Envelope = Envelope()
    stopping: Stopping = Stopping()
