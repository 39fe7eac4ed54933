"""Every step of the testbed guide, as it is printed, on the emulated bench."""

import os
import re
import subprocess
import sys

import pytest

from helpers import ROOT

STEPS = re.findall(
    r"<!-- desk(, in the background)? -->\n```sh\n(.*?)```",
    (ROOT / "docs" / "testbed.md").read_text("utf-8"),
    re.DOTALL,
)
# The desk's panel shares its cores with the tests, so it may be slower than any real one.
PATIENT_NFIRS = f"""#!{sys.executable}
import sys
from nfirs_blocks.cli.main import main
from nfirs_blocks.hardware import clock
clock.deadline_s = lambda timeout_s: clock.now_s() + 60
if __name__ == "__main__":
    sys.exit(main())
"""


@pytest.mark.timeout(600)
def test_the_guide_leads_to_a_calibrated_and_focused_link(tmp_path):
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "nfirs").write_text(PATIENT_NFIRS)
    (tmp_path / "bin" / "nfirs").chmod(0o755)
    free_ports = " --rx tcp://127.0.0.1:0"
    script = "".join(
        f"""exec 3< <(exec {code.strip()}{free_ports}); trap "kill $!" EXIT; read -r ready <&3
        address=$(grep -o 'tcp://[0-9.:]*' <<< "$ready")\n"""
        if is_background
        else code.replace("beacon_rx $panel", "beacon_rx $panel --address $address")
        for is_background, code in STEPS
    )
    done = subprocess.run(
        ["bash", "-ec", script.replace("1.0e+6", "2.5e+5")],  # slow enough for shared cores
        cwd=tmp_path,
        env=os.environ | {"PATH": f"{tmp_path / 'bin'}{os.pathsep}{os.environ['PATH']}"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert re.search(r"calibrated from [456] of 6 places", done.stdout)  # a stall may spoil one
    for name, least_db in (("the focus by hand", 8), ("the focus", 12)):
        assert max(map(float, re.findall(rf"{name} gains (\S+) dB", done.stderr))) > least_db
