"""A real record's bound uses the calibration of its run, and both errors of each readout."""

from dataclasses import replace

import pytest
from ibm_stand_in import ibm_fixture, starter  # noqa: F401
from qiskit import QuantumCircuit
from qiskit_ibm_runtime.fake_provider import FakeFez

import dncteach as dnc
from dncteach.verifier import circuit_noise, noise_report

pytestmark = pytest.mark.slow


@pytest.fixture
def start(ibm, monkeypatch):
    return starter(monkeypatch, "run.dnc")


def kill_qubit_0(properties):
    stamp = {"date": properties["last_update_date"], "unit": ""}
    properties["qubits"][0].append(stamp | {"name": "operational", "value": 0})


def worsen_readout(properties):
    next(own for own in properties["qubits"][0] if own["name"] == "prob_meas0_prep1")["value"] = 0.3


def test_a_qubit_that_has_died_since_changes_nothing(ibm, start):
    plan = start(copies=100, layout=(0, 1)).plan
    then = noise_report(plan, "ibm_manila", layout=(0, 1)).bias
    record = dnc.collect("run.dnc")
    ibm.recalibrations, ibm.requests = [(50, kill_qubit_0)], 0
    assert noise_report(record, "ibm_manila").bias == pytest.approx(then)
    assert ibm.requests == 0

    released = replace(record, details={}, jobs=())  # format 1 has only the calibration's date
    assert noise_report(released, "ibm_manila").bias == pytest.approx(then)
    ibm.keeps_history = False
    with pytest.raises(dnc.InputError, match="today's bounds nothing"):
        noise_report(released, "ibm_manila")


def test_a_calibration_during_the_run_counts(ibm, start):
    plan = start(copies=200, layout=(0, 1)).plan
    before = noise_report(plan, "ibm_manila", layout=(0, 1)).bias.proven
    ibm.recalibrations = [(0.5, worsen_readout)]
    report = noise_report(dnc.collect("run.dnc"), "ibm_manila")
    assert report.bias.proven > max(0.3, before + 0.2) and "2 calibrations" in str(report)


def test_a_qubit_that_was_out_of_order_in_the_run_is_not_taken_for_perfect(ibm, start):
    start(copies=100, layout=(0, 1))
    ibm.recalibrations = [(-1, kill_qubit_0)]
    with pytest.raises(dnc.InputError, match="out of order"):
        noise_report(dnc.collect("run.dnc"), "ibm_manila")


def test_the_worse_of_a_devices_two_readout_errors_counts():
    device = FakeFez()
    reported = device.properties().qubit_property(136)
    errors = [reported[name][0] for name in ("prob_meas1_prep0", "prob_meas0_prep1")]
    readout = circuit_noise(QuantumCircuit(1), device, layout=[136]).readout
    assert readout.proven == pytest.approx(2 * max(errors))
    assert readout.proven > 1.8 * readout.guess
