"""The `location` section of params.yaml."""

from pydantic import Field, PositiveFloat

from ...simulator.schema import Strict


class LocationSettings(Strict):
    """`places` faults are drawn for each type and resistance. The smaller studies draw two or three times as many."""

    feeder: str = "ieee34-orozco"
    seed: int = Field(default=2016, ge=0)
    places: int = Field(default=4, ge=1)
    resistances_ohm: tuple[PositiveFloat, ...] = Field(default=(0.005, 10, 20, 40, 70, 100), min_length=1)
