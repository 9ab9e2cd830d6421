import json

import pytest

import sparescore
from sparescore import examples
from sparescore.scores import HEADLINE
from sparescore_cli import main
from sparescore_server import Server
from tests.server.calls import POOL

STOCK = [[[2, 1, 1]], [[9, 9, 9]]]


@pytest.fixture
def score(tmp_path, capsys):
    def run(*flags, stock=STOCK):
        (tmp_path / "stock.json").write_text(json.dumps(stock))
        code = main(["score", str(examples.paths()["three-sites"]), str(tmp_path / "stock.json"), *flags])
        return code, *capsys.readouterr()

    return run


def test_json_has_the_scores_of_the_library_with_or_without_a_server(score, server):
    code, out, err = score("--json", "--detail", "site_fill_rate")
    want = sparescore.score(POOL, STOCK, detail=["site_fill_rate"])
    assert (code, err) == (0, "")
    for name in ("status", *HEADLINE, "site_fill_rate"):
        assert json.loads(out)[name] == getattr(want, name).tolist()
    assert score("--json", "--detail", "site_fill_rate", "--server", server.address) == (code, out, err)


def test_infinite_backorders_are_null_in_json(score):
    result = json.loads(score("--json", "--method", "exact", "--max-states", "100")[1])
    assert (result["status"], result["backorders"][1]) == ([0, 2], None)


def test_the_table_has_a_row_a_candidate_and_a_table_for_each_level_of_detail(score):
    headline, items, locations, sites = (part.splitlines() for part in score("--detail")[1].split("\n\n"))
    assert headline[0] == "three-sites, by av"
    assert headline[2].split() == ["0", "4.00", "0.610453", "0.478896", "0.638127", "OK"]
    assert [len(rows) for rows in (items, locations, sites)] == [3, 7, 7]


@pytest.mark.parametrize(
    ("flags", "stock", "cause"),
    [
        ((), [[1, -1, 1]], "candidate 0, item 'unit', location 'w1': stock must be"),
        (("--method", "exakt"), STOCK, "did you mean 'exact'?"),
        (("--detail", "site_fillrate"), STOCK, "did you mean 'site_fill_rate'?"),
        (("--server", "nowhere"), STOCK, "expected host:port"),
        (("--timeout", "3"), STOCK, "--timeout needs --server"),
    ],
)
def test_bad_input_is_one_line_and_exits_with_2(score, flags, stock, cause):
    code, out, err = score(*flags, stock=stock)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert cause in err


def test_a_refusal_by_the_server_exits_with_1_and_the_token_comes_from_the_environment(score, monkeypatch):
    with Server(token="right") as server:
        code, _, err = score("--server", server.address)
        assert code == 1 and "needs a bearer token" in err
        monkeypatch.setenv("SPARESCORE_TOKEN", "right")
        assert score("--server", server.address) == score()
