"""Lesson 10's panel: preview, confirm, submit and collect the Manila experiment.

Making it runs nothing. IBM is contacted only by a button, and only once the reader has chosen a
real device in place of the fake one.
"""

import re
import shutil
import tempfile
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any

import ipywidgets

from dncteach.errors import InputError
from dncteach.experiments import ManilaResult
from dncteach.ibm import HardwareError, Preview, collect, preview, status, submit
from dncteach.methods.manila import manila_plan
from dncteach.plan import Plan
from dncteach.teaching.figures.lesson09 import plot_comparison
from dncteach.teaching.widgets import PLACEHOLDER, Explorer, explore

REAL = "a real IBM device"
_TIME_MARGIN = 1.05  # a new calibration may change the gates' durations a little


class HardwarePanel(ipywidgets.VBox):
    """Settings above four buttons. A real run is kept in the working folder."""

    def __init__(self) -> None:
        look = {"style": {"description_width": "17ch"}, "layout": {"width": "32em"}}
        devices = ["fake_torino", "fake_fez", "fake_manila", REAL]
        self.device = ipywidgets.Dropdown(options=devices, description="device", **look)
        self.real_name = ipywidgets.Text(
            placeholder="ibm_…", description="real device", disabled=True, **look
        )
        self.shots = ipywidgets.Dropdown(
            options=[128, 256, 1024, 4096, 16384], value=256, description="shots a circuit", **look
        )
        self.run_name = ipywidgets.Text("manila-1", description="name of the run", **look)
        self.agreed = ipywidgets.Checkbox(description="I confirm the run above", disabled=True)
        self.steps = {
            "preview": _step("1 Preview", self._preview),
            "submit": _step("2 Submit", self._submit, agreed=self.agreed),
            "status": _step("3 Status", lambda: status(self._existing_file())),
            "collect": _step("4 Collect", self._collect),
        }
        settings = [self.device, self.real_name, self.shots, self.run_name]
        super().__init__([*settings, *self.steps.values()])
        self._shown: Preview | None = None
        self._rehearsals = Path(tempfile.mkdtemp(prefix="dncteach-"))
        weakref.finalize(self, shutil.rmtree, self._rehearsals, ignore_errors=True)
        for control in settings:
            control.observe(self._settings_changed, "value")

    def __repr__(self) -> str:
        return PLACEHOLDER

    @property
    def _is_real(self) -> bool:
        return self.device.value == REAL

    def _settings_changed(self, _change: object) -> None:
        self.real_name.disabled = not self._is_real
        if self._shown:
            self.steps["preview"].show("The settings have changed. Preview again.")
        self._withdraw()

    def _withdraw(self) -> None:
        self._shown, self.agreed.value, self.agreed.disabled = None, False, True

    def _plan(self) -> Plan:
        return manila_plan(self.shots.value, mitigate_readout=True)

    def _backend(self) -> str:
        if not self._is_real:
            return self.device.value
        if not re.fullmatch(r"ibm_\w+", name := self.real_name.value.strip()):
            raise InputError(f"{name!r} is not a real device's name. Type one such as ibm_fez.")
        return name

    def _file(self) -> Path:
        """Rehearsals have their own folder, so that they can never touch a real run's file."""
        name = self.run_name.value.strip().removesuffix(".dnc")
        if not re.fullmatch(r"\w[\w .()-]{0,79}", name):
            raise InputError(f"{name!r} cannot name a file. Use up to 80 letters, digits or '-'.")
        return (Path() if self._is_real else self._rehearsals) / f"{name}.dnc"

    def _existing_file(self) -> Path:
        if not (file := self._file()).exists():
            names = ", ".join(sorted(other.stem for other in file.parent.glob("*.dnc")))
            kind = "real run" if self._is_real else "rehearsal"
            remedy = f"Use one of: {names}." if names else "Preview and submit one first."
            raise InputError(f"There is no {kind} called {file.stem!r}. {remedy}")
        return file

    def _preview(self) -> tuple[Preview, str]:
        self._withdraw()
        file = self._file()
        self._shown = preview(self._plan(), self._backend())
        self.agreed.disabled = False
        if not self._is_real:
            return self._shown, "This is a rehearsal, and its file is temporary."
        return self._shown, f"Submit will spend real quantum time, and keep the run in {file}."

    def _submit(self, agreed: bool) -> str:
        shown, self.agreed.value = self._shown, False  # one tick pays for one press
        if shown is None or not agreed:
            raise InputError("Nothing was submitted. Press Preview, read it, then tick the box.")

        def as_shown(cost: Preview) -> bool:
            if not _within(cost, shown):
                self._withdraw()
                raise InputError(
                    "Nothing was submitted, as the cost or the instance that pays is no longer "
                    "that of the preview. Preview again."
                )
            return True

        file = self._file()
        submit(self._plan(), self._backend(), file, confirm=as_shown)
        if not self._is_real:
            return "Simulated. A fake device has no queue, so the run is ready to collect."
        return (
            f"The run is kept in {file.resolve()}, and you may close this notebook.\n"
            "On Binder, download that file now: right-click it in the file browser."
        )

    def _collect(self) -> object:
        record = collect(self._existing_file(), wait=False)
        return plot_comparison(ManilaResult.from_record(record))


def _within(cost: Preview, shown: Preview) -> bool:
    """Whether `cost` is the run that the reader saw, or the part of it that is still unsent."""
    same_payer = (cost.device, cost.instance) == (shown.device, shown.instance)
    return same_payer and cost.quantum_seconds <= _TIME_MARGIN * shown.quantum_seconds


def _step(label: str, action: Callable[..., object], **controls: Any) -> Explorer:
    def attempt(**values: Any) -> object:
        try:
            return action(**values)
        except HardwareError as error:  # "not finished yet" is news, and no crash
            raise InputError(str(error)) from None

    return explore(attempt, button=label, run_first=False, **controls)
