import io
import pkgutil
import subprocess
import sys

import pytest

import sparescore
from sparescore import examples
from sparescore_cli import commands, main
from tests.cases import example

COMMANDS = [found.name for found in pkgutil.iter_modules(commands.__path__)]
HEAVY = {"jax", "jaxlib", "numba"}


def imported_by(*arguments):
    done = subprocess.run([sys.executable, "-X", "importtime", *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}


def test_help_imports_neither_jax_nor_grpc():
    assert imported_by("-m", "sparescore_cli", "--help") & {"argparse", "grpc", *HEAVY} == {"argparse"}


def test_the_server_imports_no_jax_before_it_has_tuned_its_process():
    assert "jax" not in imported_by("-m", "sparescore_cli", "serve", "--help")


@pytest.mark.slow
def test_the_client_imports_no_jax_even_to_score(server):
    script = f"""
import sparescore, sparescore_client
scenario = sparescore.load({str(examples.paths()["three-sites"])!r})
client = sparescore_client.connect({server.address!r})
assert client.score(scenario, [[1, 1, 1]]).cost == [3]
fire = sparescore.load({str(examples.paths()["fire-extinguisher"])!r})
varied, none = sparescore.Variants(set={{"demand": fire.numbers["demand"][None] + 1}}), fire.mean_pipeline * 0
assert client.score(fire, none, variants=varied).cost == [[0]]
assert client.sensitivities(scenario, [[1, 1, 1]], figure="backorders")["demand"].any()
"""
    assert imported_by("-c", script) & {"grpc", *HEAVY} == {"grpc"}


@pytest.mark.parametrize(
    ("line", "code"), [("", 2), ("nonsense", 2), *((f"{x} --help", 0) for x in COMMANDS)]
)
def test_usage_is_shown_for_help_and_for_a_wrong_command(capsys, line, code):
    with pytest.raises(SystemExit) as caught:
        main(line.split())
    assert caught.value.code == code
    assert capsys.readouterr()[bool(code)].startswith("usage: sparescore")


def test_a_name_that_the_output_cannot_encode_is_escaped(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sparescore.save("fleet.json", example("three-sites").vary(name="Süd"))
    (tmp_path / "stock.json").write_text("[[2, 1, 1]]")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert main(["score", "fleet.json", "stock.json"]) == 0
    assert sys.stdout.buffer.getvalue().startswith(rb"S\xfcd, by av")
