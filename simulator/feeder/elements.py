"""The parts of a feeder. docs/reference/feeder-file.md describes each key."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from ..schema import Strict

PHASES = "ABC"
LOAD_HARMONIC_ORDERS = (3, 5, 7)


def _check_phases(text: str) -> str:
    text = text.upper()
    if not text or len(set(text)) != len(text) or not set(text) <= set(PHASES):
        raise ValueError(f"'{text}' is not a set of phases. Write letters of ABC, each once.")
    return text


Phases = Annotated[str, AfterValidator(_check_phases)]
Matrix = tuple[tuple[float, ...], ...]
LoadModel = Literal["impedance", "current", "power"]
Winding = Literal["grounded_wye", "wye", "delta"]
Earthing = Literal["solid", "resistance", "resonant", "unearthed"]


def phase_matrix(positive: float, zero: float) -> np.ndarray:
    """Return the 3 by 3 matrix that has these sequence values."""
    return positive * np.eye(3) + (zero - positive) / 3


def leg_voltage_v(kv: float, is_between_phases: bool) -> float:
    """Return the volts across a leg or a winding, between two phases or to ground, at a line-to-line `kv`."""
    return kv * 1e3 / (1 if is_between_phases else math.sqrt(3))


def lagging_power(apparent: float, power_factor: float) -> complex:
    return complex(apparent * power_factor, apparent * math.sqrt(1 - power_factor**2))


def is_passive(matrix: Matrix) -> bool:
    return np.allclose(matrix, np.transpose(matrix)) and not np.linalg.eigvalsh(matrix)[0] < -1e-9


class Source(Strict):
    """A grounded-wye EMF behind an impedance. The zero sequence defaults to the positive."""

    bus: str  #: Where the grid feeds in.
    kv: PositiveFloat  #: That bus's nominal voltage, line to line.
    voltage_pu: PositiveFloat = 1  #: The EMF, over `kv`.
    r_ohm: NonNegativeFloat  #: The positive-sequence resistance, at `kv`.
    x_ohm: PositiveFloat  #: The positive-sequence reactance, at `kv`.
    r0_ohm: NonNegativeFloat | None = None  #: The zero-sequence resistance. By default `r_ohm`.
    x0_ohm: PositiveFloat | None = None  #: The zero-sequence reactance. By default `x_ohm`.
    #: The EMF's negative sequence over its positive. Random events draw their own.
    unbalance: float = Field(default=0, ge=0, le=0.5)
    unbalance_deg: float = 0  #: The angle by which the negative sequence leads the positive, in phase A.

    def phase_impedance_ohm(self) -> tuple[np.ndarray, np.ndarray]:
        r0_ohm = self.r_ohm if self.r0_ohm is None else self.r0_ohm
        return phase_matrix(self.r_ohm, r0_ohm), phase_matrix(self.x_ohm, self.x0_ohm or self.x_ohm)

    def stronger(self, factor: float) -> Self:
        impedances = self.model_dump(include={"r_ohm", "x_ohm", "r0_ohm", "x0_ohm"}, exclude_none=True)
        return self.but(**{name: ohm / factor for name, ohm in impedances.items()})


class LineType(Strict):
    """Phase matrices for each km, with the neutral reduced out. One number means uncoupled phases."""

    r_ohm_km: Matrix  #: The series resistance. Rows and columns follow the order of the line's `phases`.
    x_ohm_km: Matrix  #: The series reactance, at the nominal frequency.
    b_us_km: Matrix = ((0.0,),)  #: The shunt susceptance, in microsiemens for each km.

    @field_validator("*", mode="before")
    @classmethod
    def _number_is_a_matrix(cls, value: Any) -> Any:
        return value if isinstance(value, list | tuple) else [[value]]

    @field_validator("*")
    @classmethod
    def _is_passive(cls, matrix: Matrix) -> Matrix:
        if not 1 <= len(matrix) <= 3 or any(len(row) != len(matrix) for row in matrix):
            raise ValueError("give one number, or a square matrix of up to three rows.")
        if not is_passive(matrix):
            raise ValueError("the matrix must be symmetric and positive semi-definite. Check the mutual terms.")
        return matrix

    @model_validator(mode="after")
    def _has_impedance(self) -> Self:
        if len({len(matrix) for matrix in self._matrices} - {1}) > 1:
            raise ValueError("the matrices differ in size. Give them all one row for each phase.")
        r, x, _ = self.per_km(self.size)
        if np.linalg.eigvalsh(r + x)[0] <= 0:
            raise ValueError("the impedance is zero. Use a breaker for an ideal connection.")
        return self

    @property
    def _matrices(self) -> tuple[Matrix, Matrix, Matrix]:
        return self.r_ohm_km, self.x_ohm_km, self.b_us_km

    @property
    def size(self) -> int:
        return max(map(len, self._matrices))

    def per_km(self, phase_count: int) -> list[np.ndarray]:
        """Return R, X and B, each of shape (phase_count, phase_count)."""
        return [m[0][0] * np.eye(phase_count) if len(m) == 1 else np.array(m) for m in self._matrices]


class Series(Strict):
    """An element between two buses, named 'from-to' unless it has a name."""

    name: str = ""  #: What events and other keys call it. By default its two buses, as `from-to`.
    from_bus: str  #: The bus at one end. Naming a bus creates it.
    to_bus: str  #: The bus at the other end.
    phases: Phases = PHASES  #: The phases that it carries, as letters of ABC.

    @model_validator(mode="before")
    @classmethod
    def _default_name(cls, content: Any) -> Any:
        if isinstance(content, dict) and not content.get("name"):
            return {**content, "name": f"{content.get('from_bus')}-{content.get('to_bus')}"}
        return content

    @model_validator(mode="after")
    def _joins_two_buses(self) -> Self:
        if self.from_bus == self.to_bus:
            raise ValueError(f"both ends are at {self.from_bus}. Change from_bus or to_bus.")
        return self


class Line(Series):
    type: str  #: The entry of `line_types` that gives its impedance.
    length_km: PositiveFloat  #: Multiplies that entry's matrices.


class Breaker(Series):
    closed: bool = True  #: Whether it conducts before the event.


class Saturation(Strict):
    """A core on the `from` winding that draws nothing up to its knee, and is `air_core_pu` beyond."""

    knee_pu: float = Field(default=1.2, ge=1)  #: The flux at which it saturates, over the rated flux.
    air_core_pu: float = Field(default=0.3, ge=0.1)  #: Its reactance beyond the knee, on the transformer's rating.
    #: The flux that each unit has kept, over the rated flux, where the bank starts dead.
    residual_pu: tuple[float, float, float] = (0.0, 0.0, 0.0)

    @model_validator(mode="after")
    def _residual_is_unsaturated(self) -> Self:
        if max(map(abs, self.residual_pu)) >= self.knee_pu:
            raise ValueError("residual_pu must be under knee_pu.")
        return self


class Transformer(Series):
    """Single-phase units with no magnetising current until they saturate.

    Across delta and wye, the low side lags 30 degrees.
    """

    mva: PositiveFloat  #: The rating of the whole bank.
    from_kv: PositiveFloat  #: The rated voltage at `from_bus`: line to line, even for one phase.
    to_kv: PositiveFloat  #: The rated voltage at `to_bus`, likewise.
    from_connection: Winding = "grounded_wye"  #: The winding at `from_bus`. A `wye` has a floating star point.
    to_connection: Winding = "grounded_wye"  #: The winding at `to_bus`.
    r_pct: NonNegativeFloat  #: The resistance of both windings together, on `mva`.
    x_pct: PositiveFloat  #: The leakage reactance, on `mva`.
    from_tap_pu: float = Field(default=1, ge=0.5, le=1.5)  #: The tap at `from_bus`, over `from_kv`.
    to_tap_pu: float = Field(default=1, ge=0.5, le=1.5)  #: The tap at `to_bus`, over `to_kv`.
    saturation: Saturation | None = None  #: Lets the core saturate, and so draw inrush current.

    @property
    def from_winding_v(self) -> float:
        return leg_voltage_v(self.from_kv * self.from_tap_pu, self.from_connection == "delta")

    @property
    def to_winding_v(self) -> float:
        return leg_voltage_v(self.to_kv * self.to_tap_pu, self.to_connection == "delta")

    @model_validator(mode="after")
    def _partial_bank_is_grounded(self) -> Self:
        if len(self.phases) < 3 and {self.from_connection, self.to_connection} != {"grounded_wye"}:
            raise ValueError("a one- or two-phase bank must be grounded_wye on both sides.")
        return self


class TapControl(Strict):
    """Sets the taps before an event, from the voltage less the drop across a line-drop compensator."""

    target_pu: PositiveFloat  #: The voltage to hold, over the nominal voltage of `to_bus`.
    band_pu: PositiveFloat = 2 / 120  #: The whole width of the dead band around the target.
    r_ohm: float = 0  #: The compensator's resistance, in primary ohms and not in volts.
    x_ohm: float = 0  #: The compensator's reactance, likewise.
    max_tap: int = Field(default=16, ge=0, le=100_000)  #: The highest tap, in steps above neutral.
    #: The lowest tap. By default as many steps down as up.
    min_tap: int | None = Field(default=None, ge=-100_000, le=0)
    #: The taps of all phases follow this one. By default each follows its own.
    sensed_phase: Literal["A", "B", "C"] | None = None


class Regulator(Series):
    """A ratio of 1 + step_pu * tap in each phase. Taps never move during an event.

    In `delta` it is one unit between its two phases. The impedance is on the `to` side.
    """

    taps: tuple[float, ...]  #: Each phase's position, in steps from neutral. Above zero raises `to_bus`.
    step_pu: PositiveFloat = 0.00625  #: The change of ratio for each step.
    control: TapControl | None = None  #: Without it, the taps stay as given.
    connection: Literal["wye", "delta"] = "wye"  #: Whether the units lie from phase to ground, or between two phases.
    r_ohm: NonNegativeFloat = 0  #: Each unit's series resistance.
    x_ohm: NonNegativeFloat = 0  #: Each unit's series reactance.

    @model_validator(mode="after")
    def _one_tap_a_phase(self) -> Self:
        if self.connection == "delta" and (len(self.phases), len(self.taps)) != (2, 1):
            raise ValueError("a delta unit has two phases and one tap. List each unit of the bank by itself.")
        is_whole = self.connection == "delta" or len(self.taps) == len(self.phases)
        if not is_whole or any(abs(tap * self.step_pu) > 0.5 for tap in self.taps):
            raise ValueError(f"give one tap for each of the phases {self.phases}, within +-0.5 pu.")
        if self.control and (self.control.sensed_phase or self.phases[0]) not in self.phases[: len(self.taps)]:
            raise ValueError(f"control.sensed_phase must be one of {self.phases[: len(self.taps)]}.")
        return self


class Shunt(Strict):
    """Power is the total at the bus's nominal voltage, shared equally between the legs."""

    name: str = ""  #: What events call it. Only one with a name can be switched.
    bus: str  #: Where it is connected.
    connection: Literal["wye", "delta"] = "wye"  #: From each phase to ground, or between phases.
    phases: Phases = PHASES  #: The phases that it is on, as letters of ABC. A delta needs two or three.
    closed: bool = True  #: Whether it is connected before the event.

    @model_validator(mode="after")
    def _delta_spans_phases(self) -> Self:
        if self.connection == "delta" and len(self.phases) < 2:
            raise ValueError("a delta connection needs two or three phases, such as AB.")
        return self

    @property
    def legs(self) -> list[str]:
        """The terminals of each leg: one phase to ground, or two phases."""
        if self.connection == "wye":
            return list(self.phases)
        return [self.phases] if len(self.phases) == 2 else ["AB", "BC", "CA"]


class Motor(Strict):
    """Induction motors that draw `share` of their load's kW, which is `loading_pu` of their own kVA, the base."""

    share: Annotated[float, Field(ge=0, le=1), Field(gt=0)] = 1  #: The motors' part of the load's `kw`.
    loading_pu: float = Field(default=0.7, gt=0, le=1.2)  #: The active power that they draw, over their own kVA.
    inertia_s: float = Field(default=0.5, ge=0.02)  #: The inertia constant H, with the driven load.
    #: The shaft's torque goes with this power of the speed: 2 for a fan, 0 for a compressor.
    torque_exponent: int = Field(default=2, ge=0, le=2)
    stator_r_pu: float = Field(default=0.02, ge=0, le=0.2)  #: Rs, the stator's resistance in the T circuit.
    stator_x_pu: PositiveFloat = 0.1  #: Xs, the stator's leakage reactance.
    magnetising_x_pu: float = Field(default=3, ge=1)  #: Xm, the reactance of the T's shunt branch.
    rotor_r_pu: float = Field(default=0.015, gt=0, le=0.2)  #: Rr, the rotor's resistance at zero slip.
    rotor_x_pu: PositiveFloat = 0.08  #: Xr, the rotor's leakage reactance.
    #: Deep bars raise the rotor's resistance with the slip, to this many times at standstill.
    deep_bar_factor: float = Field(default=3, ge=1, le=10)

    @property
    def open_circuit_x_pu(self) -> float:
        return self.stator_x_pu + self.magnetising_x_pu

    @property
    def transient_x_pu(self) -> float:
        return self.stator_x_pu + self.magnetising_x_pu * self.rotor_x_pu / (self.magnetising_x_pu + self.rotor_x_pu)


class Load(Shunt):
    kw: NonNegativeFloat  #: The active power of all phases together, at nominal voltage.
    kvar: float = 0  #: The reactive power, likewise. Above zero is inductive.
    model: LoadModel = "impedance"  #: What stays constant between `min_pu` and `max_pu` of voltage.
    min_pu: PositiveFloat = 0.7  #: Under this share of nominal voltage it turns into an impedance, as in OpenDSS.
    max_pu: PositiveFloat = 1.2  #: Above this voltage it keeps the impedance that it has there.
    #: The rest of `kw` and `kvar` is static, so a `kvar` under the motors' own means capacitors beside them.
    motor: Motor | None = None
    rectifier_share: float = Field(default=0, ge=0, le=1)  #: The share of the static `kw` in six-pulse rectifiers.

    @model_validator(mode="after")
    def _range_rises(self) -> Self:
        if self.min_pu >= self.max_pu:
            raise ValueError("min_pu must be under max_pu.")
        return self

    @model_validator(mode="after")
    def _motors_have_three_phases(self) -> Self:
        if self.motor and len(self.phases) < 3:
            raise ValueError("motors need all three phases. Remove 'motor', or 'phases'.")
        return self


class Capacitor(Shunt):
    kvar: PositiveFloat  #: The reactive power of all phases together, at nominal voltage.


class Meter(Strict):
    """The voltage of `bus`, and the current that `element` sends into it."""

    bus: str  #: The end of `element` on the grid's side.
    element: str  #: The three-phase transformer or breaker that is the protected generator's only tie.
