"""The Sampler's options: the user's own, laid over ours, and the cap on each job's time."""

import json
import math
from collections.abc import Mapping
from typing import Any

from dncteach.errors import InputError, check_count

Options = dict[str, Any]

# Spelt out, since a change of IBM's defaults would change the experiment.
_OURS: Options = {
    "twirling": {"enable_gates": False, "enable_measure": False},
    "dynamical_decoupling": {"enable": False},
    "execution": {"init_qubits": True, "meas_type": "classified"},
}
_REFUSED = {
    "default_shots": "the plan sets the shots",
    "simulator": "they do nothing on a device",
    "max_execution_time": "give max_execution_time= as an argument of its own",
    "environment.max_execution_time": "give max_execution_time= as an argument of its own",
    "environment.private": "IBM gives out a private result once, so a bad download would lose it",
    "execution.init_qubits": "without a reset, a shot would not start from |0…0>",
    "execution.meas_type": "the scores need bits",
}

LONGEST_JOB = 3 * 3600  # IBM's own cap, in seconds
# A job that reaches its cap is charged and returns nothing, so the default leaves much room.
CAP_FACTOR, CAP_SPARE_SECONDS, CAP_SECONDS_A_PUB = 3, 30, 0.02


def check_options(options: Any) -> Options:
    """Return, as JSON, what a dict or SamplerOptions changes in IBM's defaults."""
    if options is None:
        return {}
    from qiskit_ibm_runtime.options_models.sampler import SamplerOptions

    if not isinstance(options, Mapping | SamplerOptions):
        raise InputError(
            f"sampler_options is a {type(options).__name__}. Give a SamplerOptions, or a dict "
            'such as {"dynamical_decoupling": {"enable": True}}.'
        )
    try:
        changes = SamplerOptions.model_validate(options).model_dump(exclude_defaults=True)
        changes = json.loads(json.dumps(changes, allow_nan=False))
    except (TypeError, ValueError) as error:  # pydantic's ValidationError is a ValueError
        faults: list[Options] = getattr(error, "errors", list)()
        words = "; ".join(f"{'.'.join(map(str, f['loc']))}: {f['msg']}" for f in faults)
        raise InputError(f"IBM's Sampler does not take these options: {words or error}") from None
    for name, reason in _REFUSED.items():
        if name in changes or name in flat(changes):
            raise InputError(f"sampler_options may not set {name}: {reason}.")
    return changes


def flat(options: Options) -> Options:
    """The options under dotted names.

    >>> flat({"execution": {"rep_delay": 0.0005}})
    {'execution.rep_delay': 0.0005}
    """
    result: Options = {}
    for name, value in options.items():
        if isinstance(value, dict):
            result |= {f"{name}.{inner}": own for inner, own in flat(value).items()}
        else:
            result[name] = value
    return result


def job_options(options: Options, tags: list[str], cap: int) -> Options:
    """All the options of one job."""
    merged = options | {name: ours | options.get(name, {}) for name, ours in _OURS.items()}
    environment = options.get("environment", {})
    tagged = environment | {"job_tags": [*tags, *environment.get("job_tags", [])]}
    return merged | {"environment": tagged, "max_execution_time": cap}


def twirls(options: Options) -> bool:
    """Whether IBM's client twirls the gates or the measurements."""
    twirling = options.get("twirling", {})
    return bool(twirling.get("enable_gates") or twirling.get("enable_measure"))


def shots_run(shots: int, options: Options) -> int:
    """The shots that a PUB really gets: IBM's twirling rounds them up to whole randomisations."""
    if not twirls(options):
        return shots
    from qiskit_ibm_runtime.executor.calculate_twirling_shots import calculate_twirling_shots

    names = ("num_randomizations", "shots_per_randomization")
    sizes = [options["twirling"].get(name, "auto") for name in names]
    if "auto" not in sizes:
        raise InputError(
            f"sampler_options sets both {' and '.join(names)}, which overrides the plan's shots. "
            "Set only one of them."
        )
    return math.prod(calculate_twirling_shots(shots, *sizes))


def check_cap(cap: object) -> int | None:
    """Return `max_execution_time` as whole seconds that IBM accepts, or None."""
    if cap is None:
        return None
    if (seconds := check_count("max_execution_time", cap)) > LONGEST_JOB:
        raise InputError(f"max_execution_time={cap!r} is over IBM's limit of {LONGEST_JOB} s.")
    return seconds


def default_cap(seconds: float, pubs: int) -> int:
    """The cap of a job that should take `seconds`. The rule of thumb omits loading its PUBs."""
    room = CAP_FACTOR * seconds + CAP_SPARE_SECONDS + CAP_SECONDS_A_PUB * pubs
    return min(math.ceil(room), LONGEST_JOB)
