"""Lesson 10 and its panel, for a reader who has an account. IBM is the stand-in."""

import builtins
import getpass
import html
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
SHOTS = 4  # each gets a twirl of its own, and so a circuit for the stand-in to run
IMPORT = "import dncteach as dnc"
PYTHON = re.compile(r"\w\(|\w=|\b(collect|resume|copies|max_execution_time|check_drift)\b")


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


def words(panel, step):
    """Press, and return the text shown. Outside lines to type, it may advise no Python."""
    text = html.unescape(re.sub(r"<[^>]*>", "", press(panel, step)))
    assert not PYTHON.search(text.partition(IMPORT)[0]), text
    return text


def type_into_a_console(text, monkeypatch):
    """Run the lines that the panel gave, with nothing imported and in another folder."""
    with monkeypatch.context() as patch:
        patch.chdir("ibm")
        exec(text[text.index(IMPORT) :], {})


def small_panel():
    panel = HardwarePanel()
    panel.shots.options = [SHOTS, 2 * SHOTS, *panel.shots.options]
    panel.shots.value = SHOTS
    return panel


def real_panel():
    panel = small_panel()
    panel.device.value, panel.real_name.value = REAL, "ibm_manila"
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


@pytest.mark.slow
def test_the_default_choices_contact_nobody_even_beside_a_real_run(ibm, sign_ins):
    ibm.fates = ["queued"]
    confirm(real := real_panel())
    press(real, "submit")
    before = len(sign_ins), ibm.requests, Path("manila-1.dnc").read_bytes()
    assert before[0] > 0

    panel = small_panel()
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
    assert "Twirling is off" not in shown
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
    assert record.plan.twirled and record.plan.copies == 27 * SHOTS
    assert TOKEN not in "".join(step.result.value for step in panel.steps.values())

    panel.agreed.value = True
    press(panel, "submit")
    assert len(ibm.jobs) == len(record.jobs)


def test_a_new_panel_makes_the_same_plan_and_protects_the_runs_name(ibm):
    ibm.fates = ["queued"] * 2
    confirm(first := real_panel())
    press(first, "submit")
    before = len(ibm.jobs), dnc.load_record("manila-1.dnc").plan

    later = real_panel()
    assert "holds this run" in confirm(later)
    assert "dnc-refusal" not in press(later, "submit")
    later.shots.value = 256
    refusal = press(later, "preview")
    assert "type a new name" in refusal and "collect(" not in refusal
    assert later.agreed.disabled
    assert (len(ibm.jobs), dnc.load_record("manila-1.dnc").plan) == before


def test_an_unfinished_run_names_the_button_to_press(ibm, capsys):
    ibm.fates = ["queued"]
    confirm(panel := real_panel())
    words(panel, "submit")
    progress = capsys.readouterr().out
    assert "job000" in progress and not PYTHON.search(progress)
    for step in "status", "collect":
        assert words(panel, step).endswith("Press Status or Collect again later.")
    ibm.set_fate("job000", "empty")
    assert "Press Collect to fetch" in words(panel, "status")
    assert "press Collect later" in words(panel, "collect")


@pytest.mark.slow
@pytest.mark.parametrize("fate", ["failed", "too long"])
def test_a_failed_run_gives_lines_that_ask_and_then_finish_it(ibm, monkeypatch, fate):
    ibm.fates = [fate]
    panel = real_panel()
    panel.run_name.value = "my run"
    confirm(panel)
    press(panel, "submit")
    panel.agreed.value = True
    texts = [words(panel, step) for step in ("submit", "status", "collect")]
    assert len({text[text.index("No button") :] for text in texts}) == 1

    asked, answers = [], iter(["no", "yes"])
    monkeypatch.setattr(builtins, "input", lambda cost: asked.append(cost) or next(answers))
    with pytest.raises(dnc.InputError, match="not confirmed"):
        type_into_a_console(texts[-1], monkeypatch)
    assert len(ibm.jobs) == 1 and "quantum time" in asked[0]
    type_into_a_console(texts[-1], monkeypatch)
    assert "<img" in press(panel, "collect")


@pytest.mark.parametrize("fault", [400, pytest.param("drop", marks=pytest.mark.slow)])
def test_an_unsent_job_is_sent_by_the_buttons_that_are_named(ibm, fault):
    ibm.fail("POST /jobs", fault, times=100)
    confirm(panel := real_panel())
    advice = f"ibm_manila and {SHOTS} shots a circuit. Press Preview, tick the box"
    assert advice in words(panel, "submit")
    ibm.faults.clear()
    panel.shots.value = 256
    assert advice in words(panel, "status")

    Path("renamed.dnc").write_bytes(Path("manila-1.dnc").read_bytes())
    panel.run_name.value = "renamed"  # another name gives other twirls, so Submit would refuse
    assert "dnc.resume(" in words(panel, "status")

    confirm(panel := real_panel())
    assert "Press Collect" in words(panel, "submit")
    assert len(ibm.jobs) == 1


def test_a_run_of_another_plan_gives_lines_that_analyse_it(ibm, monkeypatch, capsys):
    plan = dnc.make_plan(dnc.graph_state(2), copies=20)
    dnc.submit(plan, "ibm_manila", "manila-1.dnc", confirm=True)
    type_into_a_console(words(real_panel(), "collect"), monkeypatch)
    assert "ibm_manila (real hardware)" in capsys.readouterr().out


def test_trouble_with_the_account_or_device_advises_no_python(ibm, monkeypatch):
    panel = real_panel()
    ibm.usage["usage_consumed_seconds"] = 600
    confirm(panel)
    assert "Choose fewer shots" in words(panel, "submit")
    panel.real_name.value = "ibm_nowhere"
    assert "IBM lists: ibm_fez" in words(panel, "preview")
    panel.real_name.value, ibm.dead_edges = "ibm_manila", [(1, 2), (2, 3)]
    assert "Choose another device" in words(panel, "preview")

    monkeypatch.delenv("QISKIT_IBM_INSTANCE")
    monkeypatch.delenv("QISKIT_IBM_TOKEN")
    assert "Set up an account, once" in words(panel, "preview")
    assert any("### Set up an account, once" in cell.source for cell in read(LESSON).cells)
    QiskitRuntimeService.save_account(token=TOKEN, url="https://stand-in.invalid")
    panel.real_name.value = "ibm_torino"
    assert "with its CRN" in words(panel, "preview")
    Path("manila-1.dnc").write_text("notes")
    assert "Type another name" in words(panel, "status")


def test_a_second_rehearsal_replaces_the_first_and_its_messages():
    panel = small_panel()
    panel.device.value = "fake_manila"
    for shots in SHOTS, 2 * SHOTS:
        panel.shots.value = shots
        assert not any(panel.steps[step].result.value for step in ("submit", "status", "collect"))
        confirm(panel)
        assert not panel.steps["submit"].status.value
        assert "Simulated" in press(panel, "submit")
        shown = press(panel, "status")
        assert f"{27 * shots + 2000:,} shots" in shown and "dncteach-" not in shown
    press(panel, "preview")
    assert not panel.steps["submit"].result.value and not panel.steps["status"].result.value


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


@pytest.mark.slow
def test_the_lines_to_copy_work_and_never_show_the_key(ibm, monkeypatch, capsys):
    prose = "\n".join(cell.source for cell in read(LESSON).cells if cell.cell_type == "markdown")
    live = prose[prose.index("## Going live") : prose.index("## Exercises")]
    account, send, fetch = re.findall(r"```python\n(.*?)```", live, flags=re.S)
    assert "epsilon=0.1" in send and "twirl=True" in send
    send = send.replace("epsilon=0.1", "copies=40")  # or the stand-in must run 6,640 circuits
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
