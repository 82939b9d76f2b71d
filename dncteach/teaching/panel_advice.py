"""What the hardware panel tells its reader to do.

The library's messages advise Python calls. These name a button, or else give whole lines to type.
"""

import io
import re
from pathlib import Path
from typing import TextIO

from dncteach.devices.ibm_account import HOW_TO_SIGN_IN
from dncteach.ibm import Status
from dncteach.ibm.jobs import is_coming, is_owed, is_unsent

_SET_UP = 'the steps of "Set up an account, once" in lesson 10'
_ASK = r'lambda cost: input(f"{cost}\nType yes to submit: ") == "yes"'
REWORDED = {  # a pattern in the library's messages, and what the panel says in its place
    re.escape(HOW_TO_SIGN_IN): (
        f"Follow {_SET_UP}, and press the button again. "
        "To rehearse without an account, choose a fake device."
    ),
    r"name it in QISKIT_IBM_INSTANCE or in save_account\S+": f"repeat {_SET_UP}, with its CRN.",
    r"in QISKIT_IBM_INSTANCE, in the saved account or in \S+": f"by its CRN, in {_SET_UP}.",
    r"Use collect\(.*": "Press Status or Collect to see that run, or type a new name.",
    r"backend=(?=')": "",
    r"Ask for fewer copies": "Choose fewer shots a circuit",
    r"(Use a larger backend|Change the layout|Give a layout).*": "Choose another device.",
    r"Any process can collect\(\) that file": "Status and Collect find it by its name",
    r"collect and resume will find it by its tag": "Status will find it, so press that first",
    r"collect later": "press Collect later",
    r"delete the job there, and resume": "delete the job there, and press Status",
    r"its max_execution_time": "its cap",
    r"Give a file from Record\.save": "Type another name",
    r"See check_drift": "Lesson 14 explains this test",
}


def advice(found: Status, shots: int | None) -> str:
    """What to do next about a run. `shots` is the choice with which Submit can carry it on."""
    if found.complete:
        return "The record is complete. Press Collect to draw it."
    owed = [job for job in found.jobs if is_owed(job)]
    stuck = [job for job in owed if not is_coming(job)]
    steps = []
    if any(job["state"] == "DONE" for job in owed):
        steps.append("Press Collect to fetch the shots that are ready.")
    if any(is_coming(job) and job["state"] != "DONE" for job in owed):
        steps.append("IBM is not done yet. Press Status or Collect again later.")
    if stuck and all(map(is_unsent, stuck)) and shots:
        steps.append(
            f"To send what never reached IBM, keep this name, {found.backend} and {shots} "
            "shots a circuit. Press Preview, tick the box, and press Submit."
        )
    elif stuck:
        steps.append(
            "No button runs the missing part again. These lines show its cost, and ask before "
            "they send it. Press Collect afterwards.\n"
            + to_type(f"dnc.resume({quoted(found.path)}, confirm={_ASK})")
        )
    return "\n".join(steps) or "No job will bring the rest. Type a new name, and press Preview."


def reworded(message: str) -> str:
    """A message of the library's, in the panel's words."""
    for pattern, words in REWORDED.items():
        message = re.sub(pattern, words, message)
    return message


class Rewording(io.TextIOBase):
    """Passes the library's progress notes on to `stream` as they come, reworded."""

    def __init__(self, stream: TextIO) -> None:
        self.stream = stream

    def write(self, text: str) -> int:
        self.stream.write(reworded(text))
        self.stream.flush()
        return len(text)


def quoted(file: str | Path) -> str:
    """The whole path, since a console may start in another folder."""
    return repr(str(Path(file).resolve()))


def to_type(line: str) -> str:
    """How to run a `line` for which the panel has no button."""
    return (
        "Open a console (File ▸ New ▸ Console), copy both lines into it, and press Shift+Enter:\n\n"
        f"import dncteach as dnc\n{line}"
    )
