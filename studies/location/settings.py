"""The `location` section of params.yaml."""

from pydantic import Field, PositiveFloat

from ...simulator.limits import MAX_LISTED
from ...simulator.schema import Strict


class LocationSettings(Strict):
    """`places` faults are drawn for each type and resistance. The smaller studies draw two or three times as many."""

    feeder: str = "ieee34-orozco"  #: The feeder to put the faults on, by its name or its file.
    seed: int = Field(default=2016, ge=0)  #: Seeds the draw of every fault's place and conditions.
    #: How many faults are drawn along the feeder, for each type and resistance.
    places: int = Field(default=4, ge=1, le=10_000)
    #: The fault resistances to try with each type of fault.
    resistances_ohm: tuple[PositiveFloat, ...] = Field(
        default=(0.005, 10, 20, 40, 70, 100), min_length=1, max_length=MAX_LISTED
    )
