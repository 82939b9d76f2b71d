"""Lesson 10 and its panel, for a reader who has an account. IBM is the stand-in."""

import builtins
import getpass
import re
from pathlib import Path

import matplotlib as mpl
import pytest
from ibm_stand_in import FREE, PAID, TOKEN, ibm_fixture  # noqa: F401
from lessons import NOTEBOOKS, read
from qiskit_ibm_runtime import QiskitRuntimeService

import dncteach as dnc
from dncteach.teaching.hardware_panel import REAL, HardwarePanel

pytestmark = pytest.mark.usefixtures("ibm")
LESSON = NOTEBOOKS / "10_on_ibm_hardware.ipynb"


@pytest.fixture
def sign_ins(monkeypatch):
    calls, sign_in = [], QiskitRuntimeService.__init__

    def counted(service, *args, **options):
        calls.append(service)
        sign_in(service, *args, **options)

    monkeypatch.setattr(QiskitRuntimeService, "__init__", counted)
    return calls


def press(panel, step):
    panel.steps[step].button.click()
    shown = panel.steps[step].result.value
    assert "dnc-failure" not in shown, shown
    return shown


def real_panel():
    panel = HardwarePanel()
    panel.device.value, panel.real_name.value, panel.shots.value = REAL, "ibm_manila", 128
    return panel


def confirm(panel):
    shown = press(panel, "preview")
    panel.agreed.value = True
    return shown


@pytest.mark.slow
def test_run_all_contacts_nobody_and_leaves_no_file(ibm, sign_ins):
    names = {}
    with mpl.rc_context():
        for cell in read(LESSON).cells:
            if cell.cell_type == "code":
                exec(cell.source, names)
    assert names["record"].simulated
    names["rehearsal"].cleanup()
    assert (sign_ins, ibm.requests) == ([], 0)
    assert list(Path().iterdir()) == [Path("ibm")]


def test_the_default_choices_contact_nobody_even_beside_a_real_run(ibm, sign_ins):
    ibm.fates = ["queued"]
    confirm(real := real_panel())
    press(real, "submit")
    before = len(sign_ins), ibm.requests, Path("manila-1.dnc").read_bytes()
    assert before[0] > 0

    panel = HardwarePanel()
    panel.real_name.value = "ibm_manila"
    assert "no rehearsal called" in press(panel, "status")
    assert "nothing is sent" in confirm(panel)
    assert "Simulated" in press(panel, "submit")
    assert "fake_torino (simulated)" in press(panel, "status")
    assert "<img" in press(panel, "collect")
    assert (len(sign_ins), ibm.requests, Path("manila-1.dnc").read_bytes()) == before


def test_a_real_run_is_shown_confirmed_kept_and_collected_by_a_new_panel(ibm):
    ibm.fates = ["queued"]
    panel = real_panel()
    assert ibm.requests == 0
    shown = confirm(panel)
    assert all(word in shown for word in ("ibm_manila", "circuits", "shots", "quantum time"))
    assert ibm.jobs == []
    assert "download" in press(panel, "submit")
    assert not panel.agreed.value

    later = HardwarePanel()
    later.device.value = REAL
    assert "QUEUED" in press(later, "status")
    assert "not finished" in press(later, "collect")
    ibm.finish()
    assert "<img" in press(later, "collect")
    record = dnc.load_record("manila-1.dnc")
    assert record.complete and not record.simulated
    assert record.plan.shots[0] == 128
    assert TOKEN not in "".join(step.result.value for step in panel.steps.values())

    panel.agreed.value = True
    press(panel, "submit")
    assert len(ibm.jobs) == len(record.jobs) == 1


def test_submit_needs_a_preview_and_then_a_tick(ibm):
    panel = real_panel()
    assert panel.agreed.disabled
    panel.agreed.value = True
    assert "Nothing was submitted" in press(panel, "submit")
    panel.agreed.value = True
    press(panel, "preview")
    assert "Nothing was submitted" in press(panel, "submit")
    assert ibm.jobs == []


@pytest.mark.parametrize(
    ("setting", "value"),
    [("shots", 16384), ("real_name", "ibm_fez"), ("run_name", "other"), ("device", "fake_fez")],
)
def test_a_change_of_settings_withdraws_the_confirmation(ibm, setting, value):
    confirm(panel := real_panel())
    getattr(panel, setting).value = value
    assert panel.agreed.disabled and not panel.agreed.value
    assert "quantum time" not in panel.steps["preview"].result.value
    panel.agreed.value = True  # a tick that was already on its way from the browser
    assert "Nothing was submitted" in press(panel, "submit")
    assert ibm.jobs == []


def test_a_rehearsal_confirms_no_real_run(ibm):
    panel = real_panel()
    panel.device.value = "fake_manila"
    confirm(panel)
    panel.device.value = REAL
    assert "Nothing was submitted" in press(panel, "submit")
    assert ibm.requests == 0


def test_another_payer_than_the_previewed_one_is_refused(ibm, monkeypatch):
    confirm(panel := real_panel())
    monkeypatch.setenv("QISKIT_IBM_INSTANCE", PAID)
    assert "Preview again" in press(panel, "submit")
    assert ibm.jobs == []


@pytest.mark.parametrize("setting", ["real_name", "run_name"])
@pytest.mark.parametrize("text", ["", "<b>x</b>", "../x"])
def test_a_bad_name_is_refused_as_text(ibm, setting, text):
    panel = real_panel()
    getattr(panel, setting).value = text
    shown = press(panel, "preview")
    assert "dnc-refusal" in shown and "<b>" not in shown
    assert panel.agreed.disabled and ibm.requests == 0


def test_the_lines_to_copy_work_and_never_show_the_key(ibm, monkeypatch, capsys):
    prose = "\n".join(cell.source for cell in read(LESSON).cells if cell.cell_type == "markdown")
    live = prose[prose.index("## Going live") : prose.index("## Exercises")]
    account, send, fetch = re.findall(r"```python\n(.*?)```", live, flags=re.S)
    for name in ("QISKIT_IBM_TOKEN", "QISKIT_IBM_INSTANCE"):
        monkeypatch.delenv(name)
    typed, answers, names = iter([TOKEN, FREE]), iter(["no", "yes"]), {}
    monkeypatch.setattr(getpass, "getpass", lambda _: next(typed))
    monkeypatch.setattr(builtins, "input", lambda _: next(answers))
    exec(account, names)
    with pytest.raises(dnc.InputError, match="not confirmed"):
        exec(send, names)
    assert ibm.jobs == []
    exec(send, names)
    exec(fetch, names)
    printed = capsys.readouterr()
    assert "ibm_fez (real hardware)" in printed.out
    assert TOKEN not in printed.out + printed.err
