"""A stand-in for IBM's servers, under the real client.

Only the sign-in and the last step of each HTTP request are replaced. QiskitRuntimeService,
IBMBackend, Batch, Sampler, RuntimeJobV2, their retries and their serialisation are the real ones.
Jobs are kept in a folder, so that several processes can share them, and run on noiseless Aer.

    ibm = StandIn(tmp_path / "ibm").install(monkeypatch)   # now "ibm_manila" and "ibm_fez" exist
"""

import io
import json
import os
import socket
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pytest
import urllib3
from ibm_quantum_schemas.common import CompressedTensorModel
from ibm_quantum_schemas.executor.version_2_0 import QuantumProgramResultModel
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import fake_provider
from qiskit_ibm_runtime.accounts import Account, management
from qiskit_ibm_runtime.api.auth import CloudAuth
from qiskit_ibm_runtime.quantum_program.params_converters import QUANTUM_PROGRAM_PARAMS_CONVERTERS
from qiskit_ibm_runtime.utils import validate_isa_circuits

from dncteach.ibm import pacing

TOKEN = "not-a-real-key-0123456789"
FREE = "crn:v1:bluemix:public:quantum-computing:us-east:a/1:free::"
PAID = "crn:v1:bluemix:public:quantum-computing:us-east:a/1:paid::"
SNAPSHOTS = Path(fake_provider.__file__).parent / "backends"
FAKES = {"ibm_manila": "FakeManilaV2", "ibm_fez": "FakeFez", "ibm_torino": "FakeTorino"}
STATES = {
    "queued": {"status": "Queued"},
    "running": {"status": "Running"},
    "done": {"status": "Completed"},
    "short": {"status": "Completed"},  # comes back with a shot too few
    "failed": {"status": "Failed", "reason": "Control system fault", "reason_code": 9999},
    "cancelled": {"status": "Cancelled"},
    "too long": {"status": "Cancelled", "reason": "Ran too long", "reason_code": 1305},
}


class StandIn:
    """The server. Set its attributes to inject faults."""

    def __init__(self, folder):
        self.folder = Path(folder)
        self.folder.mkdir(exist_ok=True)
        self.fates = []  # the state of each coming job, a key of STATES; then "done"
        self.faults = []  # see `fail`
        self.usage = {"usage_limit_seconds": 600, "usage_consumed_seconds": 0}
        self.devices = {FREE: ["ibm_manila", "ibm_fez"], PAID: ["ibm_manila", "ibm_torino"]}
        self.dead_edges = []
        self.unlisted = False  # True: searches do not show any job yet
        self.on_sleep = lambda: None
        self.clock = 0.0  # waiting takes no real time
        self.posted_at = []
        self.requests = 0

    def install(self, monkeypatch):
        """Route the client here, with a made-up account, and shut off the network."""
        for name in list(os.environ):
            if name.startswith(("QISKIT_IBM", "IAM_")) or name.lower().endswith("_proxy"):
                monkeypatch.delenv(name)
        monkeypatch.setenv("QISKIT_IBM_TOKEN", TOKEN)
        monkeypatch.setenv("QISKIT_IBM_INSTANCE", FREE)
        monkeypatch.setenv("QISKIT_IBM_URL", "https://stand-in.invalid")
        monkeypatch.setenv("USAGE_DATA_OPT_OUT", "True")
        saved_account = str(self.folder / "account" / "saved.json")
        monkeypatch.setattr(management, "_DEFAULT_ACCOUNT_CONFIG_JSON_FILE", saved_account)
        monkeypatch.setattr(Account, "list_instances", lambda _: self.instances())
        monkeypatch.setattr(CloudAuth, "get_headers", lambda auth: {"Service-CRN": auth.crn})
        monkeypatch.setattr(urllib3.HTTPConnectionPool, "_make_request", self._request)
        monkeypatch.setattr(urllib3.Retry, "sleep", lambda *_: None)
        monkeypatch.setattr(socket, "getaddrinfo", _no_network)
        monkeypatch.setattr(socket.socket, "connect", _no_network)
        monkeypatch.setattr(pacing, "sleep", self._sleep)
        monkeypatch.setattr(pacing, "now", lambda: self.clock)
        return self

    def fail(self, request, fault, *, skip=0, times=1, accepted=False):
        """Spoil requests such as "POST /jobs", or all that start so if it ends in "*".

        `fault` is an HTTP status, "drop" or a function to call. The first `skip` requests pass.
        With `accepted`, the server acts on the request and only the answer is spoilt.
        """
        self.faults.append((request, [None] * skip + [(fault, accepted)] * times))

    def instances(self):
        plans = {FREE: ("open", "free"), PAID: ("pay-as-you-go", "paygo")}
        return [
            {"crn": crn, "name": f"my-{price}", "plan": plan, "pricing_type": price, "tags": []}
            for crn, (plan, price) in plans.items()
            if crn in self.devices
        ]

    @property
    def jobs(self):
        """Every job accepted so far, oldest first."""
        return [json.loads(path.read_text()) for path in sorted(self.folder.glob("job*.json"))]

    def set_fate(self, job_id, fate):
        path = self.folder / f"{job_id}.json"
        path.write_text(json.dumps(json.loads(path.read_text()) | {"fate": fate}))

    def finish(self):
        """Let every waiting job finish."""
        for job in self.jobs:
            if job["fate"] in ("queued", "running"):
                self.set_fate(job["id"], "done")

    def _sleep(self, seconds):
        self.clock += seconds
        assert self.clock < 1e5, "waiting for ever"
        self.on_sleep()

    def _request(self, _connection, method, url, body=None, headers=None, retries=None, **_):
        self.requests += 1
        parts = urlsplit(url)
        path = parts.path.removeprefix("/api/v1")
        fault, accepted = self._next_fault(f"{method} {path}") or (None, True)
        if accepted:
            route = [method, *path.strip("/").split("/")]
            code, answer = self._answer(route, parse_qs(parts.query), body, headers["Service-CRN"])
        if fault == "drop":
            raise urllib3.exceptions.ProtocolError("Connection aborted.")
        if callable(fault):
            fault()
        elif fault:  # a careless server that echoes the key
            code, answer = fault, {"errors": [{"message": f"Not for {TOKEN}"}]}
        text = answer if isinstance(answer, str) else json.dumps(answer)
        return urllib3.HTTPResponse(
            io.BytesIO(text.encode()), status=code, preload_content=False, retries=retries
        )

    def _next_fault(self, request):
        for pattern, turns in self.faults:
            prefix = pattern.endswith("*") and request.startswith(pattern[:-1])
            if turns and (prefix or request == pattern):
                return turns.pop(0)
        return None

    def _answer(self, route, query, body, instance):
        jobs = {job["id"]: job for job in self.jobs if job["instance"] == instance}
        match route:
            case ["GET", "backends"]:
                return 200, {"devices": [{"name": name} for name in self.devices.get(instance, [])]}
            case ["GET", "backends", name, "configuration"]:
                return 200, _snapshot("conf", name)
            case ["GET", "backends", name, "properties"]:
                return 200, self._properties(name)
            case ["GET", "backends", _, "status"]:
                return 200, {"state": True, "status": "active"}
            case ["GET", "instances", "usage"]:
                return 200, self.usage
            case ["POST", "sessions"] | ["GET" | "PATCH", "sessions", _]:
                return 200, {"id": "batch0", "state": "open", "accepting_jobs": True}
            case ["POST", "jobs"]:
                return self._accept(json.loads(body), instance)
            case ["GET", "jobs"]:
                found = [job for job in jobs.values() if set(query["tags"]) <= set(job["tags"])]
                found = [] if self.unlisted else found
                start = int(query.get("offset", [0])[0])
                return 200, {"jobs": found[start:][: int(query["limit"][0])], "count": len(found)}
            case [_, "jobs", job_id, *_] if job_id not in jobs:
                return 404, {"errors": [{"message": "Job not found"}]}
            case ["GET", "jobs", job_id]:
                return 200, jobs[job_id] | {"state": STATES[jobs[job_id]["fate"]]}
            case ["GET", "jobs", job_id, "results"]:
                return 200, self._results(jobs[job_id])
            case ["POST", "jobs", job_id, "cancel"]:
                self.set_fate(job_id, "cancelled")
                return 204, ""
        raise NotImplementedError(route)

    def _properties(self, name):
        properties = _snapshot("props", name)
        for gate in properties["gates"]:
            if tuple(sorted(gate["qubits"])) in self.dead_edges:
                next(p for p in gate["parameters"] if p["name"] == "gate_error")["value"] = 1
        return properties

    def _accept(self, request, instance):
        self.posted_at.append(self.clock)
        program = _decode(request["params"])
        executions = program.shots * len(program.items)
        if executions > 10_000_000:
            return 400, {"errors": [{"message": "Too many executions"}]}
        device = getattr(fake_provider, FAKES[request["backend"]])()
        validate_isa_circuits([item.circuit for item in program.items], device.target)
        job = {
            "id": f"job{len(self.jobs):03}",
            "backend": request["backend"],
            "program": {"id": request["program_id"]},
            "tags": request.get("tags", []),
            "session_id": request.get("session_id"),
            "instance": instance,
            "executions": executions,
            "fate": self.fates.pop(0) if self.fates else "done",
        }
        (self.folder / f"{job['id']}.params").write_text(json.dumps(request["params"]))
        (self.folder / f"{job['id']}.json").write_text(json.dumps(job))
        return 200, job

    def program(self, job_id):
        """The job's QuantumProgram, decoded from what was sent."""
        return _decode(json.loads((self.folder / f"{job_id}.params").read_text()))

    def _results(self, job):
        if STATES[job["fate"]]["status"] != "Completed":
            return ""
        program = self.program(job["id"])
        shots = program.shots - (job["fate"] == "short")
        circuits = [item.circuit for item in program.items]
        simulator = AerSimulator(n_qubits=200, seed_simulator=10**7 * (1 + int(job["id"][3:])))
        result = simulator.run(circuits, shots=shots, memory=True).result()
        data = []
        for index, circuit in enumerate(circuits):
            (register,) = circuit.cregs
            # Aer writes clbit 0 last; the service's arrays have it first.
            bits = np.array([[c == "1" for c in shot[::-1]] for shot in result.get_memory(index)])
            tensor = CompressedTensorModel.from_numpy(bits)
            data.append({"results": {register.name: tensor}, "metadata": {}})
        return QuantumProgramResultModel(
            data=data,
            metadata={"chunk_timing": []},
            passthrough_data=program.passthrough_data,
            semantic_role=program._semantic_role,
        ).model_dump_json()


def _decode(params):
    converter = QUANTUM_PROGRAM_PARAMS_CONVERTERS[params["schema_version"]]
    return converter.decoder(converter.model.model_validate(params))[0]


def _snapshot(kind, name):
    city = name.removeprefix("ibm_")
    snapshot = json.loads((SNAPSHOTS / city / f"{kind}_{city}.json").read_text())
    return snapshot | {"backend_name": name}


def _no_network(*_):
    raise AssertionError("A test tried to use the network.")


@pytest.fixture(name="ibm")
def ibm_fixture(tmp_path, monkeypatch):
    """The installed stand-in, with a fresh working folder. Import it to use `ibm` in a test."""
    monkeypatch.chdir(tmp_path)
    return StandIn(tmp_path / "ibm").install(monkeypatch)
