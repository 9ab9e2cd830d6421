"""Other libraries' arrays, however old their DLPack is."""

import jax
import numpy as np
import pytest

import sparescore
from sparescore import InputError
from sparescore.common.checks import check_array
from tests import networks

SLICE = np.arange(12).reshape(6, 2)[::2, 1].reshape(3, 1, 1)


class Current:
    def __init__(self, array):
        self._array = array

    def __dlpack__(self, **options):
        return self._array.__dlpack__(**options)

    def __dlpack_device__(self):
        return self._array.__dlpack_device__()


class Old(Current):
    def __dlpack__(self, stream=None):
        return self._array.__dlpack__()


class OnAGpu(Current):
    """NumPy can read it only as a copy."""

    def __dlpack__(self, *, dl_device=None, **options):
        if dl_device is None:
            raise BufferError("Unsupported device in DLTensor")
        return self._array.__dlpack__(**options)


class Refusing(Current):
    def __dlpack__(self, **_):
        raise RuntimeError("it requires grad")


@pytest.mark.parametrize("array", [SLICE, SLICE.copy()], ids=["slice", "whole"])
@pytest.mark.parametrize("producer", [Current, Old, OnAGpu])
def test_any_producer_and_any_strides_give_the_same_stock(producer, array):
    assert check_array("stock", producer(array)).tolist() == array.tolist()
    with jax.enable_x64(False):
        assert sparescore.as_jax(sparescore.load(networks.one_store(2, 1)))(
            producer(array)
        ).cost.tolist() == [1, 5, 9]


def test_an_old_producer_that_numpy_cannot_read_goes_through_jax_with_all_its_bits(monkeypatch):
    def refuse(*_, **__):
        raise RuntimeError("Unsupported device in DLTensor")

    monkeypatch.setattr(np, "from_dlpack", refuse)
    assert check_array("stock", Old(np.array([2**40 + 1]))).tolist() == [2**40 + 1]


def test_an_array_that_cannot_be_read_is_named_with_the_reason():
    scenario = sparescore.load(networks.one_store(2, 1))
    for call in (sparescore.as_jax(scenario), lambda stock: sparescore.score(scenario, stock)):
        with pytest.raises(
            InputError, match=r"stock: this Refusing could not be read \(it requires grad\); give a copy"
        ):
            call(Refusing(SLICE))
