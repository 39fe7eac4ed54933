import pytest

from nfirs_blocks import save_scenario, vary_scenario
from nfirs_blocks.cli.main import main

PLUG_IN = '''
from nfirs_blocks import Estimator


class Halved:
    """Finds the paths, and then halves their gains: a channel NMSE of a quarter."""

    def __init__(self, scenario, options):
        self._inner = Estimator(scenario, "ml", options)

    def fit(self, tensor):
        paths = self._inner.estimate(tensor).paths
        paths.gain[:] /= 2
        return paths


class Broken(Halved):
    def fit(self, tensor):
        raise ZeroDivisionError("no luck")
'''
ENTRY_POINTS = """
[nfirs_blocks.estimators]
halved = my_methods:Halved
<b>$bold$ = my_methods:Halved
broken = my_methods:Broken
absent = my_methods:Absent
"""


@pytest.fixture
def plug_in(tmp_path, monkeypatch):
    """A package with methods of its own, laid out as an installer leaves it."""
    site = tmp_path / "site"
    record = site / "my_methods-1.0.dist-info"
    record.mkdir(parents=True)
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: my-methods\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text(ENTRY_POINTS)
    (site / "my_methods.py").write_text(PLUG_IN)
    monkeypatch.syspath_prepend(site)


@pytest.fixture(scope="session")
def small_file(paper, tmp_path_factory):
    path = tmp_path_factory.mktemp("scenario") / "small.yml"
    save_scenario(vary_scenario(paper, {"irs.ny": 16, "irs.nz": 4, "ue.antennas": 16}), path)
    return path


@pytest.fixture
def nfirs(capsys):
    """Runs the command in this process; gives its status, output and errors."""

    def run(*words):
        status = main([str(word) for word in words])
        return status, *capsys.readouterr()

    return run
