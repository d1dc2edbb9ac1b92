import os
import subprocess
import sys
from pathlib import Path

import satnet_cli

PROGRAM = """
import sys
from satnet_cli.support.compiled import kernel

@kernel()
def double(x):
    return 2 * x

print(double(21), "torch" in sys.modules)
"""


def run(**environment):
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    done = subprocess.run([sys.executable, "program.py"], env=inherited | environment, capture_output=True, text=True)
    assert done.stdout == "42 False\n", done.stderr
    return done.stderr


def test_compiling_is_announced_and_happens_once_even_in_a_read_only_install_with_no_home():
    Path("program.py").write_text(PROGRAM)
    # A file in a folder's place stops even root from writing there.
    blocked = Path("__pycache__").resolve()
    blocked.touch()
    homeless = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"], str(blocked))
    assert "every time. Set SATNET_CACHE" in run(**homeless, SATNET_CACHE="")
    assert run(**homeless, SATNET_CACHE="kept") == "Compiling the __main__ kernels. This happens once.\n"
    assert run(**homeless, SATNET_CACHE="kept") == ""


def test_no_kernel_bypasses_the_shared_cache():
    sources = Path(satnet_cli.__file__).parent.rglob("*.py")
    assert [path.name for path in sources if "cache=True" in path.read_text()] == ["compiled.py"]
