"""Check an installed dncteach as a user would meet it. Run it outside the checkout:

python installed.py
"""

import json
import os
import socket
import subprocess
import sys
import tempfile
import time
import urllib.error
import urllib.request
from pathlib import Path

COMMAND = Path(sys.executable).with_name("dncteach")
SOURCE = Path(__file__).resolve().parents[2] / "notebooks"
DOCUMENTS = "@jupyterlab/docmanager-extension:plugin"
BELL = 'OPENQASM 3;\ninclude "stdgates.inc";\nqubit[2] q;\nh q[0];\ncx q[0], q[1];\n'


def run(*words):
    return json.loads(subprocess.check_output([COMMAND, *words, "--json"]))


def check_commands():
    import dncteach

    assert "site-packages" in dncteach.__file__
    Path("bell.qasm").write_text(BELL, encoding="utf-16")
    result = run("verify", "bell.qasm", "--seed", "0", "--save", "run.dnc")
    assert abs(result["fidelity"] - 1) < 4.5 * result["stderr"]
    assert run("analyze", "run.dnc") == result

    from qiskit import qpy

    with open("graph.qpy", "wb") as stream:
        qpy.dump(dncteach.graph_state(3), stream)
    assert run("verify", "graph.qpy", "--dry-run")["widths"] == [3, 2]
    divided = run("manila", "--seed", "0")["divided"]
    assert abs(divided["fidelity"] - 0.774) < 4.5 * divided["stderr"]


def check_lab():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    lesson = f"http://127.0.0.1:{port}/api/contents/00_start_here.ipynb"
    server = subprocess.Popen(
        [COMMAND, "lab", "course", "--no-browser", "--port", str(port)], stderr=subprocess.DEVNULL
    )
    try:
        for _ in range(600):
            time.sleep(0.5)
            try:
                opener.open(lesson, timeout=30)
            except urllib.error.HTTPError as refusal:
                assert refusal.code == 403
                break
            except OSError:
                assert server.poll() is None, "JupyterLab stopped"
            else:
                raise AssertionError("the lesson was served without a token")
        (about,) = Path(os.environ["JUPYTER_RUNTIME_DIR"]).glob("jpserver-*.json")
        token = json.loads(about.read_text())["token"]
        cells = json.load(opener.open(f"{lesson}?token={token}", timeout=30))["content"]["cells"]
        assert all(cell["metadata"]["trusted"] for cell in cells if cell["cell_type"] == "code")
        landing = opener.open(f"http://127.0.0.1:{port}/?token={token}", timeout=30)
        assert "00_start_here" in landing.url
        settings = f"http://127.0.0.1:{port}/lab/api/settings/{DOCUMENTS}?token={token}"
        options = json.load(opener.open(settings, timeout=60))["schema"]["properties"]
        assert options["defaultViewers"]["default"] == {"markdown": "Markdown Preview"}
    finally:
        server.terminate()
        server.wait(60)


def check_lessons():
    lessons = sorted(Path("course").glob("*.ipynb"))
    assert [path.name for path in lessons] == sorted(path.name for path in SOURCE.glob("*.ipynb"))
    assert list(run("course", "progress", "course")["checked"]) == [path.stem for path in lessons]
    execute = [COMMAND.with_name("jupyter"), "execute", "--timeout=600"]
    subprocess.run(
        [*execute, *(lessons if "--all-lessons" in sys.argv else lessons[:1])], check=True
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name in ("CONFIG", "DATA", "RUNTIME"):
            os.environ[f"JUPYTER_{name}_DIR"] = str(Path(folder, name))
        check_commands()
        check_lab()
        check_lessons()
    print(f"The installed course works on Python {sys.version.split()[0]}.")
