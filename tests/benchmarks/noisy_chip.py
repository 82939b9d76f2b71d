"""Noisy chains against their length: our whole run, beside the time that Aer alone would take."""

import time

from harness import header, in_a_fresh_process, main, row, timed
from qiskit_aer import AerSimulator
from qiskit_aer.noise import amplitude_damping_error
from qiskit_ibm_runtime.fake_provider import FakeFez

import dncteach as dnc
from dncteach.circuits.program import CircuitBuilder
from dncteach.simulation.engine import choose_engine
from dncteach.simulation.noise import Noise

COPIES = 20_000
OPTIONS = {"method": "paired", "copies": COPIES, "seed": 0}
# The noise, qubits and depth, and the shots of each circuit by which Aer is timed.
CASES = [
    ("FakeFez", 4, 2, 5000),
    ("FakeFez", 8, 2, 100),
    ("FakeFez", 12, 2, 100),
    ("FakeFez", 20, 2, 100),
    ("FakeFez", 40, 2, 25),
    ("FakeFez", 100, 2, 5),
    ("FakeFez", 20, 4, 10),
    ("FakeFez", 100, 4, None),
    ("damping", 100, 4, 5),
]


def aer_seconds(record, backend, trial_shots):
    """Aer's own execution time by its best method, scaled up if it goes shot by shot."""
    noise, shots = Noise(backend, record.program.active), record.plan.shots
    engine = choose_engine(record.program, shots, noise)
    builder = CircuitBuilder(engine.program, engine.order)
    each = trial_shots if engine.shot_by_shot else COPIES // len(shots)
    circuits = [builder.build(index) for index in range(len(shots))]
    options = {"method": engine.method, "noise_model": noise.model(engine.order)}
    simulator, start = AerSimulator(**options), time.process_time()
    result = simulator.run(circuits, shots=each, seed_simulator=0).result()
    # Without the share of that time in which Aer converted the noise model.
    executing = result.metadata["time_taken_execute"] / result.time_taken
    seconds = (time.process_time() - start) * executing * COPIES / (each * len(shots))
    return f"{seconds:,.{2 if seconds < 10 else 0}f}" + " (projected)" * engine.shot_by_shot


def case(noise, n, depth, trial_shots):
    target = dnc.brickwork(n, depth)
    if noise == "FakeFez":
        prepare, backend = target, FakeFez()
        backend.target  # noqa: B018  (reads IBM's snapshot, before the clock starts)
    else:
        prepare, backend = dnc.with_noise(target, amplitude_damping_error(0.005)), AerSimulator()
    run = timed(lambda: {"result": dnc.verify(target, prepare, backend=backend, **OPTIONS)})
    result = run.pop("result")
    alone = aer_seconds(result.record, backend, trial_shots) if trial_shots else "not tried"
    return run | result.record.details | {"value": result.describe_value(), "alone": alone}


def report():
    names = "noise", "n", "depth", "estimate", "bond", "truncation", "seconds", "MB"
    header(f"Brickwork chains, {COPIES:,} copies", *names, "Aer alone, seconds")
    for arguments in CASES:
        run = in_a_fresh_process(__file__, *arguments)
        if "note" in run:
            row(*arguments[:3], "", "", "", run["note"], "", "")
            continue
        error = run.get("truncation_error_estimate")
        operator = ("", "none (Aer)") if error is None else (run["largest_bond"], f"{error:.0e}")
        cost = f"{run['seconds']:.1f}", f"{run['megabytes']:.0f}"
        row(*arguments[:3], run["value"], *operator, *cost, run["alone"])


if __name__ == "__main__":
    main(case, report)
