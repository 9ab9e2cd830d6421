"""What counts as a batch. The contract suite has the faults that can also cross the wire."""

import jax.numpy as jnp
import numpy as np
import pytest

import sparescore
from sparescore import Changes, InputError
from tests.cases import example

POOL = example("three-sites")
STOCK = np.array([[[2, 1, 0]], [[0, 3, 1]]])


@pytest.mark.parametrize(
    "form",
    [
        np.ndarray.tolist,
        np.asfortranarray,
        jnp.asarray,
        *(lambda x, kind=kind: x.astype(kind) for kind in ("u1", ">i2", "u8", "f2", "f8", object)),
    ],
)
def test_any_array_of_whole_numbers_is_stock(form):
    want = sparescore.score(POOL, STOCK).backorders
    assert sparescore.score(POOL, form(STOCK)).backorders.tolist() == want.tolist()


def test_one_allocation_is_a_batch_of_one():
    assert sparescore.score(POOL, STOCK[1]).cost.tolist() == [4]


@pytest.mark.parametrize("value", [2.7, -1, np.nan, np.inf, 65_536, 2**40])
def test_a_bad_entry_is_named_wherever_it_lies(value):
    stock = np.ones((200_000, 1, 3), type(value))
    stock[150_000, 0, 2] = value
    with pytest.raises(InputError, match=f"got {value}") as caught:
        sparescore.score(POOL, stock)
    assert (caught.value.candidate, caught.value.item, caught.value.location) == (150_000, "unit", "w2")


@pytest.mark.parametrize(
    "stock",
    [None, "2,1,1", [["2", "1", "1"]], [[1, 1, 1], [1]], [1, 1, 1], STOCK + 0j, np.ma.masked_less(STOCK, 1)],
)
def test_what_is_no_array_of_numbers_is_refused(stock):
    with pytest.raises(InputError) as caught:
        sparescore.score(POOL, stock)
    assert caught.value.field == "stock"


def test_changes_have_as_many_candidates_as_their_highest_number_needs():
    assert sparescore.score(POOL, Changes(STOCK[0], [2], [0], [1], [5])).cost.tolist() == [3, 3, 8]


def test_a_change_that_takes_stock_below_zero_is_refused():
    with pytest.raises(InputError, match=r"candidate 1, item 'unit', location 'w2': .* got -1"):
        sparescore.score(POOL, Changes(STOCK[0], [0, 1], [0, 0], [0, 2], [-1, -1]))


def test_a_near_method_or_output_is_suggested():
    with pytest.raises(InputError, match="did you mean 'exact'"):
        sparescore.score(POOL, STOCK, method="Exakt")
    with pytest.raises(InputError, match="did you mean 'item_fill_rate'"):
        sparescore.score(POOL, STOCK, detail=["item_fillrate"])
