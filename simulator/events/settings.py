"""The distributions from which events are drawn: the `simulate` section of params.yaml."""

import math
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import AfterValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from ..feeder.drawn.names import DRAWN, MOST_IN_SPLIT
from ..feeder.elements import LOAD_HARMONIC_ORDERS, Earthing, LoadModel
from ..limits import MAX_DURATION_S, MAX_EVENTS, MAX_LISTED
from ..schema import Strict

Kind = Literal[
    "island",
    "fault_island",
    "fault",
    "load_switch",
    "capacitor_switch",
    "quiet",
    "frequency_ramp",
    "frequency_excursion",
    "phase_jump",
    "balanced_sag",
    "unbalanced_sag",
    "tap_step",
    "parallel_line_trip",
    "neighbour_trip",
    "motor_start",
    "setpoint_step",
    "transformer_energising",
    "clouds",
    "plant_ramp",
    "neighbour_cessation",
    "loop_island",
    "fuse_island",
    "open_phase",
]
KINDS: tuple[Kind, ...] = get_args(Kind)
ISLAND_KINDS: tuple[Kind, ...] = ("island", "fault_island", "loop_island", "fuse_island")
#: Neither an island nor an event to ride through. It is scored apart, and nothing is trained on it.
OPEN_PHASE: Kind = "open_phase"
AntiIslanding = Literal["none", "frequency_shift", "voltage_shift", "reactive_perturbation"]
GridMotion = Literal["steady", "ramping", "swinging"]
FaultCourse = Literal["cleared", "reclosed", "arcing", "intermittent", "lasting"]
#: IEEE 1547: an island must be cleared within this time.
DEADLINE_S = 2.0
_MIN_LEAD_S = 0.5
_ARCING_ALLOWANCE_S = 0.05


def _ordered(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] > bounds[1]:
        raise ValueError("write a range as [low, high].")
    return bounds


def _within(low: float = -math.inf, high: float = math.inf) -> AfterValidator:
    def check(bounds: tuple[float, float]) -> tuple[float, float]:
        if bounds[0] < low:
            raise ValueError(f"keep the range at or above {low:g}.")
        if bounds[1] > high:
            raise ValueError(f"keep the range at or under {high:g}.")
        return bounds

    return AfterValidator(check)


def _has_a_chance(chances: Any) -> Any:
    if not any(chances.values() if isinstance(chances, dict) else chances):
        raise ValueError("give at least one a chance above zero.")
    return chances


_Chances = AfterValidator(_has_a_chance)
Range = Annotated[tuple[float, float], AfterValidator(_ordered)]
PositiveRange = Annotated[tuple[PositiveFloat, PositiveFloat], AfterValidator(_ordered)]
Share = Annotated[float, Field(ge=0, le=1)]
ShareRange = Annotated[tuple[Share, Share], AfterValidator(_ordered)]


class Splits(Strict):
    train: PositiveFloat  #: The relative share of the events that detectors learn from.
    validation: PositiveFloat  #: The relative share on which their thresholds are set.
    test: PositiveFloat  #: The relative share on which they are scored.


class OperatingPoint(Strict):
    """Scales multiply the feeder file's values. Power is per unit of the protected generator's rating."""

    #: Each band's upper edge, for the larger of the island's active and reactive mismatch. Bands get equal shares.
    mismatch_bands_pu: Annotated[tuple[PositiveFloat, ...], Field(min_length=1, max_length=MAX_LISTED)]
    load_scale: PositiveRange  #: Multiplies every load's kW and kvar.
    load_reactive_scale: Range  #: Multiplies every load's kvar once more.
    load_unbalance: ShareRange  #: The most that a phase's load departs from the mean, as a share of it.
    inertia_scale: PositiveRange  #: Multiplies the protected machine's inertia constant.
    grid_strength_scale: PositiveRange  #: Multiplies the source's short-circuit power.
    grid_voltage_scale: PositiveRange  #: Multiplies the source's EMF.
    reactive_control_share: Share  #: How often the protected machine's exciter holds reactive power, not voltage.
    load_models: dict[LoadModel, PositiveFloat]  #: The chance of each model at each bus. Empty keeps the feeder file's.
    inverter_share: Share  #: How often an inverter of the same rating stands in for the protected machine.
    #: The natural frequency of the PLL, in that inverter and in a neighbour that is one.
    inverter_pll_hz: Annotated[PositiveRange, _within(high=25)]
    neighbour_pu: PositiveRange  #: The rating of a second generator, which every event has.
    neighbour_inverter_share: Share  #: How often it is an inverter, and not a scaled copy of the protected machine.

    @model_validator(mode="after")
    def _bands_rise(self) -> Self:
        if list(self.mismatch_bands_pu) != sorted(set(self.mismatch_bands_pu)):
            raise ValueError("list mismatch_bands_pu in rising order.")
        return self


class Limits(Strict):
    """An operating point outside these is drawn again, in the same band of mismatch, before its event is known."""

    #: The protected generator's active power, over its prime mover's rating. A battery's is within ±high.
    prime_mover_pu: Range
    reactive_power_pu: Range  #: Its reactive power, over its rating. Above zero is export.
    bus_voltage_pu: PositiveRange  #: Every bus's voltage before the event, over its nominal one.


class Faults(Strict):
    ohm: PositiveRange  #: A short circuit's resistance at the feeder's voltage. It is referred to the fault's.
    duration_s: PositiveRange  #: The time until it is cleared. The upper end also lengthens every record.
    lasting_share: Share  #: How often a fault that causes an island burns on in it.


class Switching(Strict):
    load_pu: PositiveRange  #: The apparent power of the switched block of load, over the protected generator's rating.
    load_power_factor: ShareRange  #: That block's lagging power factor.
    unbalanced_load_share: Share  #: How often the block is on one phase or between two, with a third of the power.
    capacitor_pu: PositiveRange  #: The switched bank's reactive power, over the protected generator's rating.
    motor_inrush_pu: PositiveRange  #: A starting motor's apparent power at standstill, on the same base.
    motor_start_s: Annotated[PositiveRange, _within(high=DEADLINE_S)]  #: About how long it takes to reach its speed.
    setpoint_power_pu: PositiveRange  #: A step in the protected generator's P or Q reference, over its rating.
    setpoint_voltage_pu: PositiveRange  #: A step in its voltage reference, where the exciter holds voltage.


class GridEvents(Strict):
    """Ramps, jumps and tap steps go either way."""

    ramp_hz_s: PositiveRange  #: The rate of a `frequency_ramp`.
    ramp_duration_s: PositiveRange  #: How long it runs. The frequency then stays where it is.
    excursion_hz: PositiveRange  #: The peak deviation of a `frequency_excursion`. Four in five are falls.
    excursion_time_to_peak_s: PositiveRange  #: The time from its start until the frequency turns back.
    #: The step in the source's angle. With `composition`, half are drawn from 0.2 degrees upwards.
    phase_jump_deg: PositiveRange
    sag_remaining_pu: ShareRange  #: The source's voltage in a sagging phase, over that before the sag.
    sag_duration_s: PositiveRange  #: The time until the voltage returns, after a sag or a swell.
    sag_angle_deg: Range  #: The shift of those phases' angle meanwhile. Above zero is an advance.
    tap_step_pu: ShareRange  #: The step in the source's voltage when a tap changes, as a share of it.
    #: The share of the source's short-circuit power that a `parallel_line_trip` takes away.
    lost_strength_share: Annotated[PositiveRange, _within(high=0.99)]


class AmbientRanges(Strict):
    """Harmonics map an order to its largest size."""

    still_share: Share  #: How often a record has none of the variations in this section.
    offset_hz: Range  #: A steady deviation of the grid's frequency.
    wander_hz: ShareRange  #: The most that the frequency wanders from there, in swings of 0.02 to 0.8 Hz.
    #: The source's negative sequence over its positive. It replaces the feeder file's.
    unbalance: Annotated[ShareRange, _within(high=0.5)]
    #: The standard deviation of each bus's fluctuating load, as a share of it.
    load_jitter: Annotated[ShareRange, _within(high=0.1)]
    grid_harmonics: dict[Annotated[int, Field(ge=2, le=25)], Share]  #: The source's voltages, over its fundamental.
    load_harmonics: dict[int, Share]  #: Each load's currents of the orders 3, 5 and 7, over its fundamental.

    @model_validator(mode="after")
    def _loads_make_these_orders(self) -> Self:
        if not set(self.load_harmonics) <= set(LOAD_HARMONIC_ORDERS):
            raise ValueError(f"load_harmonics can have the orders {LOAD_HARMONIC_ORDERS}.")
        return self


class InstrumentRanges(Strict):
    """The errors are the largest, either way."""

    voltage_ratio_error: Share  #: Each VT's error of gain, as a share of the reading.
    current_ratio_error: Share  #: Each CT's error of gain, as a share of the reading.
    voltage_phase_error_deg: float = Field(ge=0, le=5)  #: Each VT's phase displacement.
    current_phase_error_deg: float = Field(ge=0, le=5)  #: Each CT's phase displacement.
    #: The corner of the fourth-order Butterworth filter, over the nominal frequency.
    anti_alias_harmonic: Annotated[PositiveRange, _within(high=32)]
    snr_db: Range  #: How far the white noise lies under the rated RMS voltage and current.
    #: The converter's resolutions, of which each event takes one.
    bits: Annotated[tuple[Annotated[int, Field(ge=8, le=32)], ...], Field(min_length=1, max_length=MAX_LISTED)]


class Composition(Strict):
    """The grid's own state, and how disturbances follow each other. Chances are relative."""

    #: The chance of each way in which the grid's frequency moves, whatever the event.
    grid_states: Annotated[dict[GridMotion, NonNegativeFloat], _Chances]
    off_nominal_share: Share  #: How often the frequency starts off nominal.
    #: The deviation at which it then starts, over the nominal frequency. A ramping grid stops at the band's edge.
    frequency_band_pu: Annotated[Range, _within(-0.1, 0.1)]
    ramp_hz_s: PositiveRange  #: The rate of a ramping grid's rise or fall. No swing is steeper than the upper end.
    swing_hz: PositiveRange  #: The amplitude by which a swinging grid's frequency moves.
    mode_hz: PositiveRange  #: The frequency of that oscillation.
    #: The largest amplitude of the voltage's swing with it, as a share of the source's voltage.
    swing_voltage_pu: Annotated[PositiveRange, _within(high=0.3)]
    voltage_drift_share: Share  #: How often the source's voltage creeps up or down.
    voltage_drift_pu: Annotated[PositiveRange, _within(high=0.3)]  #: How far it creeps, as a share of itself.
    grid_inertia_s: PositiveRange  #: The wider grid's inertia constant H, when it loses generation or load.
    #: The power that it then loses or gains, over the wider grid's own rating.
    imbalance_pu: Annotated[PositiveRange, _within(high=0.5)]
    #: The chances of none, one, two and so on after the first disturbance. Nothing follows an island.
    further_disturbances: Annotated[tuple[NonNegativeFloat, ...], Field(max_length=100), _Chances]
    consequence_share: Share  #: How often a further disturbance is caused by an earlier one.
    consequence_gap_s: PositiveRange  #: The time to a consequence from its cause, or from the end of a fault or sag.
    coincidence_gap_s: Annotated[Range, _within(low=0)]  #: The time to an unrelated disturbance from the earlier one.
    disturbed_island_share: Share  #: How often an island comes after another disturbance.
    #: The chance of each course of a fault that leaves the grid connected.
    fault_courses: Annotated[dict[FaultCourse, NonNegativeFloat], _Chances]
    #: The resistance of arcing, intermittent and lasting faults. Solid earthing adds 2 pu to a lasting one's.
    earth_fault_ohm: PositiveRange
    dead_time_s: PositiveRange  #: The wait between clearing a fault and reclosing upon it.
    swell_share: Share  #: How often a sag is replaced by a swell.
    swell_pu: PositiveRange  #: The source's voltage in a swelling phase, over that before the swell.

    @model_validator(mode="after")
    def _band_holds_nominal(self) -> Self:
        if not self.frequency_band_pu[0] < 0 < self.frequency_band_pu[1]:
            raise ValueError("frequency_band_pu counts from nominal: write it as [-0.05, 0.04].")
        return self


class Sites(Strict):
    """How an event's site differs from its feeder file. Power is per unit of the protected generator's rating."""

    #: The chance of each. `solid` keeps the file's earthing, as does any feeder with an element of one or two phases.
    earthing: Annotated[dict[Earthing, NonNegativeFloat], _Chances]
    charging_pu: PositiveRange  #: The charging power of the busbar's other feeders, where the earthing is not solid.
    #: The earth-fault current through the resistor, over the generator's rated current at the feeder's voltage.
    earth_fault_pu: PositiveRange
    #: The earthing coil's current over the charging current, less 1. Above zero is overcompensated.
    coil_detuning: Annotated[Range, _within(low=-0.9)]
    terminals_share: Share  #: How often the relay is at the generator's terminals, and not at the file's `pcc`.
    line_length_scale: PositiveRange  #: Multiplies every line's length, but stretches their sum to 0.45 pu at most.
    transformer_impedance_scale: PositiveRange  #: Multiplies `r_pct` and `x_pct` of all `transformers`.
    machine_reactance_scale: PositiveRange  #: Multiplies all reactances of the protected machine.
    damper_time_scale: PositiveRange  #: Multiplies its two subtransient time constants.
    constant_torque_share: Share  #: How often a machine runs without its governor.
    constant_field_share: Share  #: How often a machine runs without its exciter.
    motor_share: Share  #: How often idling induction motors, with their capacitors, stand beside the plant.
    motor_pu: PositiveRange  #: The rating of those motors together.
    #: Replaces every inverter's `pll_range_pu`: how far from nominal frequency it can follow.
    inverter_pll_range_pu: Annotated[PositiveRange, _within(high=1)]
    #: Replaces every inverter's `response_s`, the lag of its power control. A grid-forming one's is 0.08 s at most.
    inverter_response_s: Annotated[PositiveRange, _within(low=0.005)]


class Recorders(Strict):
    """The errors, offsets and spikes are a rough recorder's, at the most."""

    #: The relative chance of each sample rate, in samples a nominal cycle.
    samples_per_cycle: Annotated[
        dict[Annotated[float, Field(ge=12, le=128)], NonNegativeFloat], Field(max_length=MAX_LISTED), _Chances
    ]
    late_start_share: Share  #: How often a record starts only just before the first disturbance.
    #: What is left before the first disturbance, in a record that starts late.
    lead_cycles: Annotated[PositiveRange, _within(low=4)]
    rough_share: Share  #: How often the recorder is a rough one, with the errors below.
    ratio_error: float = Field(ge=0, le=0.5)  #: Each channel's error of gain, in place of the instrument's.
    phase_error_deg: float = Field(ge=0, le=10)  #: Each channel's phase displacement, likewise.
    offset_pu: Share  #: Each channel's DC offset, over its rated RMS value.
    #: The rate of single wrong samples, in all six channels together.
    spikes_per_s: float = Field(ge=0, le=10_000)
    spike_pu: PositiveRange  #: Their standard deviation, over the rated RMS value.


_Knee = Annotated[PositiveRange, _within(low=1)]
_AirCore = Annotated[PositiveRange, _within(low=0.1)]
_Distortion = Annotated[PositiveRange, _within(high=0.2)]


class Devices(Strict):
    """The drawn inverters' functions, and what the loads are made of. A feeder file's own inverters keep theirs."""

    grid_support_share: Share  #: How often a grid-following inverter may have volt-var, volt-watt and frequency droop.
    support_response_s: PositiveRange  #: Their time to 90%. Volt-watt takes twice as long.
    protection_share: Share  #: How often the protected inverter has trips and, mostly, momentary cessation.
    neighbour_protection_share: Share  #: How often each other drawn inverter has them.
    #: The relative chance of each active method, in a grid-following inverter.
    anti_islanding: Annotated[dict[AntiIslanding, NonNegativeFloat], _Chances]
    frequency_shift_per_hz: PositiveRange  #: The frequency shift's gain: the chopping fraction added for each hertz.
    #: The size of the reactive perturbation's pulses, over the inverter's rating.
    reactive_pulse_pu: Annotated[PositiveRange, _within(high=0.5)]
    grid_forming_share: Share  #: How often an inverter other than the solar plant is a grid-forming battery.
    #: The fall of its frequency for a rise in power of its whole rating, over the nominal frequency.
    forming_droop_pu: Annotated[PositiveRange, _within(0.005, 0.1)]
    battery_share: Share  #: How often a grid-following inverter, other than the solar plant, is a battery.
    inverter_harmonic_pu: _Distortion  #: The ceiling of an inverter's harmonic currents, over its rated current.
    switching_pu: _Distortion  #: The RMS current of its switching noise, on the same base.
    solar_pu: PositiveRange  #: The rating of the solar plant that every event has, over the protected generator's.
    one_phase_share: Share  #: How often that plant has one phase, and a sixth of that rating.
    motorless_share: Share  #: How often no motors are added to a site.
    motor_share: ShareRange  #: Else, the share of its load that induction motors draw.
    motor_inertia_s: PositiveRange  #: Their inertia constant H, with the driven load.
    compressor_share: Share  #: How often they drive a constant torque, and not a fan.
    rectifier_share: ShareRange  #: The share of the static load that passes six-pulse rectifiers.
    tank_share: Share  #: How often inductors, and capacitors that cancel them, give the island's load a quality factor.
    tank_quality: PositiveRange  #: That factor: the inductors' kvar over the island's kW.
    saturation_share: Share  #: How often the plant's transformer, the element of `pcc`, can saturate.
    knee_pu: _Knee  #: The flux at which it does, over its rated flux.
    air_core_pu: _AirCore  #: Its reactance beyond the knee, on its own rating.


class PlantEvents(Strict):
    transformer_pu: PositiveRange = (0.05, 1.5)  #: An energised transformer's rating, over the protected generator's.
    knee_pu: _Knee = (1.1, 1.3)  #: The flux at which it saturates, over its rated flux.
    air_core_pu: _AirCore = (0.15, 0.45)  #: Its reactance beyond the knee, on its own rating.
    cloud_depth: ShareRange = (0.1, 0.85)  #: The share of the light that a cloud takes.
    cloud_edge_s: PositiveRange = (0.3, 5.0)  #: The time in which the light falls or returns.
    #: The size of a `plant_ramp`, as a share of the way to the farther end of the unit's range.
    ramp_share: ShareRange = (0.1, 1.0)
    ramp_s: PositiveRange = (0.1, 5.0)  #: How long that ramp takes.
    cessation_s: PositiveRange = (0.05, 2.0)  #: How long other inverters give no current in a `neighbour_cessation`.


_FeederCount = Annotated[int, Field(ge=1, le=MOST_IN_SPLIT)]


class DrawnFeeders(Strict):
    """What `drawn` stands for in the list of feeders: how many each split has. No two splits share one."""

    train: _FeederCount  #: How many random feeders the training events are spread over.
    validation: _FeederCount  #: How many the validation events are spread over.
    test: _FeederCount  #: How many the test events are spread over.
    share: float = Field(default=0.5, gt=0, lt=1)  #: Their share of a split's events, where it has other feeders too.
    #: Feeders of the list that are kept out of training and validation.
    test_only: tuple[str, ...] = Field(default=(), max_length=MOST_IN_SPLIT)
    #: How many of each split's feeders to pass over. Zero is not written out, so older event sets keep their names.
    skip: int = Field(default=0, ge=0, le=MOST_IN_SPLIT, exclude_if=lambda skip: not skip)

    @model_validator(mode="after")
    def _splits_stay_apart(self) -> Self:
        if self.skip + max(self.train, self.validation, self.test) > MOST_IN_SPLIT:
            raise ValueError(f"skip and a split's count can be {MOST_IN_SPLIT} together. Lower one of them.")
        return self

    def numbers(self, split: str) -> range:
        """Return the numbers of the split's feeders, for `drawn_name`."""
        return range(self.skip, self.skip + getattr(self, split))


class EventSettings(Strict):
    """The distributions of random events. Give the `simulate` section of params.yaml as keyword arguments.

    Attributes
    ----------
    seed, events : int
        The seed of all draws, and the number of events.
    feeders, drawn_feeders : tuple of str, section or None
        The feeders' names, and how many random feeders the name "drawn" stands for.
    splits, kinds : mapping
        The relative shares of train, validation and test, and of each kind of event.
    event_time_s : (float, float)
        The range of the first disturbance's time, in seconds.
    operating_point, limits, ambient, instrument : section
        The state before the event and its limits, the grid's everyday variation, and the errors of measurement.
    faults, switching, grid_events, plant_events : section
        The sizes and durations of the disturbances.
    composition, sites, devices, recorders : section or None
        Chains of disturbances on a moving grid, and variations of the feeder, its devices and the recorder. Without
        them an event has one cause, on the feeder as its file has it.
    """

    seed: int = Field(ge=0)
    events: int = Field(ge=0, le=MAX_EVENTS)
    feeders: Annotated[tuple[str, ...], Field(min_length=1, max_length=MOST_IN_SPLIT)]
    splits: Splits
    kinds: dict[Kind, NonNegativeFloat]
    event_time_s: PositiveRange
    operating_point: OperatingPoint
    limits: Limits
    faults: Faults
    switching: Switching
    grid_events: GridEvents
    ambient: AmbientRanges
    instrument: InstrumentRanges
    composition: Composition | None = None
    sites: Sites | None = None
    recorders: Recorders | None = None
    devices: Devices | None = None
    plant_events: PlantEvents = PlantEvents()
    drawn_feeders: DrawnFeeders | None = None

    @model_validator(mode="after")
    def _can_be_scored(self) -> Self:
        if self.event_time_s[0] < _MIN_LEAD_S:
            raise ValueError(f"event_time_s must start at {_MIN_LEAD_S} s or later.")
        if self.duration_s > MAX_DURATION_S:
            raise ValueError(
                f"event_time_s and faults.duration_s make records of {self.duration_s:g} s, "
                f"and the limit is {MAX_DURATION_S:g} s. Lower their upper ends."
            )
        scored = {kind for kind, share in self.kinds.items() if share and kind != OPEN_PHASE}
        if scored.isdisjoint(ISLAND_KINDS) or scored.issubset(ISLAND_KINDS):
            raise ValueError("kinds needs a share above zero for both islands and other events.")
        return self

    @property
    def drawn_in_use(self) -> DrawnFeeders | None:
        return self.drawn_feeders if DRAWN in self.feeders else None

    @property
    def feeder_files(self) -> tuple[str, ...]:
        return tuple(name for name in self.feeders if name != DRAWN or not self.drawn_in_use)

    @property
    def duration_s(self) -> float:
        """One length for all records, which leaves the latest island its whole deadline."""
        return self.event_time_s[1] + self.faults.duration_s[1] + _ARCING_ALLOWANCE_S + DEADLINE_S
