import re

import pytest
from click.testing import CliRunner

from stoprule.cli.main import main
from stoprule_client import Client

QUICK = ["--relative", "0.1", "--seed", "1"]


def demo(*arguments, **environment):
    settings = {"STOPRULE_SERVER": None, "STOPRULE_API_KEY": None} | environment
    return CliRunner().invoke(main, ["demo", *arguments], env=settings)


def test_it_starts_its_own_server_and_leaves_nothing_behind(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = demo(*QUICK, STOPRULE_API_KEY="for-another-server")
    assert result.exit_code == 0, result.output
    assert "converged after" in result.stdout
    assert "true value    4.0000" in result.stdout
    assert list(tmp_path.iterdir()) == []


def test_it_prints_what_the_given_server_found(server):
    result = demo(*QUICK, "--server", server.url, "--load", "0.5", FORCE_COLOR="1", TERM="xterm")
    with Client(server.url, "") as client:
        (status,) = client.sessions(name="demo-mm1", tags={"load": "0.5"})
    lower, upper = status.interval.lower, status.interval.upper
    assert f"95% interval  {lower:.4f} to {upper:.4f}" in result.stdout
    assert f"1.0000, {'inside' if lower <= 1 <= upper else 'outside'}" in result.stdout
    assert status.estimate == pytest.approx(1, rel=0.2)
    assert re.search(rf"100%.*{status.received:,} customers", result.stderr)


def test_a_refusal_is_one_line(server):
    result = demo("--server", server.url, "--api-key", "wrong")
    assert result.exit_code == 1
    assert re.fullmatch(r"Error: .*key.*\n", result.stderr)
