import pytest

from sparescore import InputError
from sparescore.common.files import check_outputs


def test_an_output_may_not_be_an_input_under_another_name(tmp_path):
    (source := tmp_path / "a.csv").touch()
    (tmp_path / "b.csv").hardlink_to(source)
    with pytest.raises(InputError, match="would overwrite"):
        check_outputs([tmp_path / "b.csv"], [source])
