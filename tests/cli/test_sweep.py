"""The command sweep, with random samples and further outputs."""

import csv
import io
import signal
import subprocess
import sys
import time

import numpy as np
import pyarrow.parquet
import pytest

import sparescore
from sparescore import examples
from sparescore_cli import main
from tests.cases import example

BASES, SITES = (str(examples.paths()[name]) for name in ("five-bases", "three-sites"))
STOCK = [[3, 0, 1, 1, 0, 0]]
SAMPLED = "--stock", "stock.csv", "--uncertainty", "demand=30%"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    sparescore.tables.write_stock("stock.csv", example("five-bases"), STOCK)

    def run(*arguments):
        code = main(["sweep", *arguments, "--quiet"])
        out, err = capsys.readouterr()
        return code, list(csv.DictReader(io.StringIO(out))), err

    return run


def drawn(**options):
    return sparescore.draw_variants(example("five-bases"), {"demand": 0.3}, **options)


@pytest.mark.parametrize(
    ("flags", "options"), [((), {}), (("--samples", "7", "--seed", "5"), {"samples": 7, "seed": 5})]
)
def test_the_samples_are_those_that_score_draws_and_their_seed_starts_no_simulation(run, flags, options):
    _, rows, _ = run(BASES, *SAMPLED, *flags, "--detail", "item_fill_rate,site_stockout")
    direct = sparescore.score(example("five-bases"), STOCK, variants=drawn(**options), detail="site_stockout")
    assert {row["method"] for row in rows} == {"vari-metric"} and "item_fill_rate[U1]" in rows[0]
    found = [float(row["site_stockout[U1][depot]"]) for row in rows]
    np.testing.assert_allclose(found, direct.site_stockout[:, 0, 0, 0], rtol=1e-9)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_seed_is_also_a_simulations_and_alone_still_asks_for_one(run):
    _, (row,), _ = run(BASES, *SAMPLED, "--samples", "1", "--seed", "5", "--replications", "2")
    varied = example("five-bases").vary(scale={"demand": drawn(samples=1, seed=5).scale["demand"][0]})
    assert (
        float(row["backorders"]) == sparescore.simulate(varied, STOCK, seed=5, replications=2).backorders.mean
    )
    assert run(BASES, "--stock", "stock.csv", "--seed", "5")[1][0]["method"] == "simulation"


@pytest.mark.slow
def test_each_scenario_gets_samples_of_its_own_and_a_plan_for_each(run):
    _, rows, _ = run(BASES, SITES, "--fill-rate", "90%", "--uncertainty", "demand=0.3", "--samples", "2")
    assert [(row["scenario"], row["sample"]) for row in rows] == [
        (example(name).name, k) for name in ("five-bases", "three-sites") for k in "01"
    ]
    varied = example("five-bases").vary(scale={"demand": drawn(samples=2).scale["demand"][1]})
    assert float(rows[1]["fill_rate"]) == sparescore.optimize(varied, fill_rate=0.9).fill_rate


@pytest.mark.slow
def test_a_killed_study_resumes(run, tmp_path):
    flags = (
        *SAMPLED,
        "--samples",
        "600",
        "--method",
        "exact",
        "--detail",
        "item_backorders",
        "-o",
        "t.parquet",
    )
    command, journal = (
        [sys.executable, "-m", "sparescore_cli", "sweep", BASES, *flags],
        tmp_path / "t.parquet.partial",
    )
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not (journal.exists() and journal.read_bytes().count(b"\n")):
            time.sleep(0.01)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    assert "resumed after" in subprocess.run(command, capture_output=True, text=True, check=True).stderr
    direct = sparescore.score(example("five-bases"), STOCK, variants=drawn(samples=600), method="exact")
    found = pyarrow.parquet.read_table("t.parquet")["item_backorders[U1]"]
    np.testing.assert_allclose(found, direct.backorders.ravel(), rtol=1e-9)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--stock", "stock.csv", "--samples", "5"), "--samples needs --uncertainty"),
        ((*SAMPLED, "--scale", "price=2"), "can't go with --scale"),
        ((*SAMPLED, "--location", "depot"), "can't go with --location"),
        ((*SAMPLED, "--uncertainty", "demand=0.1"), "twice"),
        ((*SAMPLED, "--simulate", "--detail", "item_fill_rate"), "detail: a simulation"),
    ],
)
def test_bad_flags_exit_with_2_and_the_cause(run, flags, cause):
    code, rows, err = run(BASES, *flags)
    assert (code, rows) == (2, []) and cause in err


def test_the_guess_of_its_plans_is_read_from_a_file(run):
    code, rows, _ = run(BASES, "--availability", "90%", "--guess", "stock.csv")
    assert code == 0 and float(rows[0]["availability"]) >= 0.9
    code, _, err = run(BASES, "--availability", "90%", "--guess", "absent.csv")
    assert code == 2 and "absent.csv" in err
