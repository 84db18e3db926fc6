"""Which conductors stand open at OpenDSS's protective devices and switch controls."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from typing import Any

from .properties import labels_of, text

#: No element has this conductor, so opening it opens nothing.
_NO_CONDUCTOR = 99


def _switched_elements(dss: Any) -> Iterator[tuple[str, str]]:
    """Yield the labels of each device and of what it switches, while that is the active element."""
    devices = {"recloser": dss.Reclosers, "relay": dss.Relays, "fuse": dss.Fuses, "swtcontrol": dss.SwtControls}
    for device in (label for kind, own in devices.items() for label in labels_of(kind, own)):
        dss.Circuit.SetActiveElement(device)
        switched = text(dss, "switchedobj")
        if switched and dss.Circuit.SetActiveElement(switched) >= 0:
            yield device, switched


def open_conductors(dss: Any) -> set[tuple[str, str, int, int]]:
    """Return the device, the element that it switches, the terminal and the conductor of each."""
    found, active = set(), dss.CktElement
    for device, switched in _switched_elements(dss):
        places = product(range(1, active.NumTerminals() + 1), range(1, active.NumPhases() + 1))
        found |= {(device, switched, *place) for place in places if active.IsOpen(*place)}
    return found


def closing_stops_generators(dss: Any) -> bool:
    """Try an empty engine for a fault of version 0.14.5: a generator stops when closed, and runs when opened."""
    dss("new circuit.trial\nnew generator.trial bus1=sourcebus kv=115 kw=100\nclose generator.trial 1\nsolve")
    dss.Circuit.SetActiveElement("generator.trial")
    gives_its_power = abs(sum(dss.CktElement.Powers()[::2]) + 100) < 1
    dss("clear")
    return not gives_its_power


def restart_generators(dss: Any) -> None:
    """With that fault, a device stops its generator, whose power is then read from memory that was never written."""
    for _, switched in _switched_elements(dss):
        if switched.startswith("generator.") and not dss.CktElement.IsOpen(1, 0):
            dss.CktElement.Open(1, _NO_CONDUCTOR)


@contextmanager
def staying_open(dss: Any) -> Iterator[None]:
    """Setting the mode puts each device in its normal state, which would close a tie that the script has opened."""
    conductors = open_conductors(dss)
    yield
    for _, switched, terminal, conductor in conductors:
        dss.Circuit.SetActiveElement(switched)
        dss.CktElement.Open(terminal, conductor)
