"""Solve a circuit and its faults in OpenDSS."""

from pathlib import Path
from typing import Any

import numpy as np

from ....records.errors import InputError, import_optional
from .circuit import CONVERSION_KINDS, Circuit, advice_on, read_circuit
from .script import Script, quoted
from .switches import staying_open

#: A large circuit's round-off can be above the first. The last is OpenDSS's default.
_TOLERANCES = (1e-7, 1e-5, 1e-4)


def load_library() -> Any:
    return import_optional("opendssdirect", "OpenDSSDirect.py", "OpenDSS files")


class Engine:
    """This process's OpenDSS, for one script. It writes to `scratch`, and if `is_confined` can write nowhere else."""

    def __init__(self, master: Path, scratch: Path, is_confined: bool) -> None:
        opendssdirect = load_library()
        self._master, self._refusal = master, opendssdirect.DSSException
        self._dss: Any = opendssdirect.dss
        basic = self._dss.Basic
        for allow in (basic.AllowEditor, basic.AllowForms, basic.AllowDOScmd, basic.AllowChangeDir):
            allow(False)
        self._dss.Text.Command(f"set datapath={quoted(scratch)}")
        self._script = Script(self._dss, self._refusal, is_confined)

    def solved(self) -> Circuit:
        dss, script = self._dss, self._script
        script.play(self._master)
        if not dss.Basic.NumCircuits():
            raise InputError(f"{self._master}: it defines no circuit. Name the file that has 'New Circuit'.")
        try:
            with staying_open(dss):
                dss.Text.Command("set mode=snapshot maxiterations=200 maxcontroliter=200")
            self._check_frequency()
            with script.following_the_grid() as forming:
                self._converge()
                script.place_buses_beside(self._master)
                circuit = read_circuit(dss, tuple(script.missing), tuple(script.tripped))
        except (self._refusal, UnicodeDecodeError) as error:
            raise InputError(f"{self._master}: OpenDSS refuses it: {' '.join(str(error).split())}") from None
        for element in circuit.elements:
            if element.label in forming:
                element.settings["forms_grid"] = True
        return circuit

    def _converge(self) -> None:
        for tolerance in _TOLERANCES:
            self._dss.Text.Command(f"set tolerance={tolerance}")
            self._script.solve()
            if self._dss.Solution.Converged():
                return
            with staying_open(self._dss):
                self._dss.Text.Command("set mode=snapshot")
        advice = advice_on(self._script.tripped) or "Mend it first, and check that its powers are in kW and kVA."
        raise InputError(f"{self._master}: OpenDSS's power flow does not converge. {advice}")

    def _check_frequency(self) -> None:
        """A source at another frequency than the solution's is a short circuit to OpenDSS, which says nothing."""
        self._dss.Vsources.First()
        source_hz, solved_hz = self._dss.Vsources.Frequency(), self._dss.Solution.Frequency()
        if source_hz != solved_hz:
            raise InputError(
                f"{self._master}: its source is at {source_hz:g} Hz and the circuit at {solved_hz:g} Hz, so OpenDSS "
                "solves it to zero volts. Give the frequency only once, by 'Set DefaultBaseFrequency=' before "
                "'New Circuit'."
            )

    def fault_currents_a(self, bus: str, ohm: float) -> tuple[np.ndarray, np.ndarray] | None:
        """Return the currents of a fault to ground from all phases, and from A alone. It ends the load flow."""
        command, currents_a = self._dss.Text.Command, []
        try:
            command("set controlmode=off")
            for kind in CONVERSION_KINDS:
                command(f"batchedit {kind}..* enabled=no")
            for name in self._dss.Vsources.AllNames()[1:]:
                command(f"disable vsource.{name}")
            for count, nodes in ((3, "1.2.3"), (1, "1")):
                command(f"new fault.islanding_{count} phases={count} bus1={bus}.{nodes} r={ohm}")
                self._dss.Solution.SolveDirect()
                self._dss.Circuit.SetActiveElement(f"fault.islanding_{count}")
                currents_a.append(np.abs(np.array(self._dss.CktElement.Currents()).view(complex)[:count]))
                command(f"disable fault.islanding_{count}")
        except self._refusal:
            return None
        return (currents_a[0], currents_a[1]) if all(np.isfinite(each).all() for each in currents_a) else None
