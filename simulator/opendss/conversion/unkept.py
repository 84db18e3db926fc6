"""Name the properties that a script sets and the feeder has no place for.

The table lists those that need no note: they are kept, or act only through the solved power or state, or serve
reports, time series and OpenDSS's own iteration. Any other is named, and so is one that a later OpenDSS adds.
"""

from collections.abc import Collection

from ..engine.circuit import Element
from .branches import Note

_EVERY_KIND = "name like enabled basefreq debugtrace eventlog"
_UNIT = "phases bus1 kv kva mva kw kvar pf class yearly daily duty dutystart dispmode vmaxpu"
_INVERTER = f"{_UNIT} conn effcurve controlmode limitcurrent %cutin %cutout pitol safemode"
_DEVICE = "monitoredobj monitoredterm switchedobj switchedterm action normal state"
_CONTROL = "derlist pvsystemlist deltaq_factor"
_NEED_NO_NOTE = {
    "generator": f"{_UNIT} dispvalue status forceon pvfactor usefuel fuelkwh %fuel %reserve refuel",
    "pvsystem": f"{_INVERTER} irradiance pmpp temperature p-tcurve tyearly tdaily tduty",
    "storage": f"{_INVERTER} state %discharge %charge %effcharge %effdischarge %idlingkw %idlingkvar "
    "dischargetrigger chargetrigger timechargetrig",
    "invcontrol": f"{_CONTROL} mode combimode vvc_curve1 voltwatt_curve refreactivepower vv_refreactivepower "
    "voltwattyaxis deltap_factor controlmodel voltagechangetolerance varchangetolerance activepchangetolerance",
    "expcontrol": f"{_CONTROL} vreg slope qbias qmaxlead qmaxlag tresponse",
    **dict.fromkeys(("relay", "recloser", "fuse", "swtcontrol"), _DEVICE),
}


def note_unkept(element: Element, note: Note, kept: Collection[str] = ()) -> None:
    """`kept` has the further properties, in lower case, that this element's conversion has used."""
    given = element.settings.get("given", ())
    known = {*_EVERY_KIND.split(), *_NEED_NO_NOTE.get(element.kind, "").split(), *kept}
    if names := [name for name in sorted(given, key=str.lower) if name.lower() not in known]:
        note(element, f"its {', '.join(names)} {'are' if len(names) > 1 else 'is'} not kept")
