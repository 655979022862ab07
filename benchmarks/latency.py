"""Time to a result in a new process: on an empty cache, on a warm one, and after an equation is edited.

It works on a copy of the package with a cache of its own, so it changes nothing here.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]


def seconds(folder: Path, preset: str) -> float:
    script = f"import wecc_symbolic as ws; ws.simulate(ws.load({preset!r}), ws.sag())"
    environment = os.environ | {"WECC_SYMBOLIC_CACHE": str(folder / "cache"), "PYTHONPATH": ""}
    started = time.perf_counter()
    subprocess.run([sys.executable, "-c", script], cwd=folder, env=environment, check=True)
    return time.perf_counter() - started


def main() -> None:
    for preset in ("paper_motor_a", "cmpldwg"):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            for part in ("wecc_symbolic", "generated"):
                shutil.copytree(ROOT / part, folder / part)
            cold, warm = seconds(folder, preset), min(seconds(folder, preset) for _ in range(5))
            motor = folder / "wecc_symbolic/models/motor.py"
            text = motor.read_text()
            if "TL - Te" not in text:
                sys.exit("The motor's swing equation has changed, so this script cannot edit it.")
            motor.write_text(text.replace("TL - Te", "TL - Te + 0.01 * w"))
            print(f"{preset:14} empty cache {cold:5.1f} s, warm {warm:4.2f} s, edited {seconds(folder, preset):5.1f} s")


if __name__ == "__main__":
    main()
