import os
import subprocess
import sys

CALLEE = "from orbitwin.base.jit import kernel\n@kernel\ndef value():\n    return {}\n"
CALLER = "from callee import kernel, value\n@kernel\ndef twice():\n    return 2 * value()\n"


def test_the_cache_sees_a_changed_callee_and_moves_when_the_source_folder_cannot_hold_it(tmp_path):
    (tmp_path / "__pycache__").write_text("a file, so that nothing can be cached beside the source")
    (tmp_path / "caller.py").write_text(CALLER)
    environment = {**os.environ, "ORBITWIN_CACHE": str(tmp_path / "cache"), "NUMBA_CACHE_DIR": ""}

    def run(value):
        (tmp_path / "callee.py").write_text(CALLEE.format(value))
        command = [sys.executable, "-c", "import caller; print(caller.twice())"]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True
        )
        return done.stdout.split()[-1], (done.stdout + done.stderr).count("first-run compilation")

    assert [run(1), run(1), run(5)] == [("2", 1), ("2", 0), ("10", 1)]
    entries = list((tmp_path / "cache").rglob("*.nb[ic]"))
    assert entries
    for entry in entries:
        entry.write_bytes(entry.read_bytes()[:40])
    assert run(5) == ("10", 1)
