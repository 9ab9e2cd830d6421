import sparescore
from sparescore import examples
from sparescore_cli import main
from tests.cases import example


def test_every_bundled_scenario_is_written_and_loads(tmp_path, capsys):
    assert main(["examples", str(tmp_path / "new/folder")]) == 0
    written = [sparescore.load(path) for path in capsys.readouterr().out.splitlines()]
    assert written == [example(name) for name in examples.paths()]
    assert len(list((tmp_path / "new/folder").iterdir())) == len(written) > 0


def test_an_edited_file_is_overwritten_only_by_force(tmp_path, capsys):
    edited = tmp_path / "three-sites.json"
    edited.write_text("mine")
    assert main(["examples", str(tmp_path)]) == 2
    assert "--force" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    assert main(["examples", str(tmp_path), "--force"]) == 0
    assert sparescore.load(edited) == example("three-sites")


def test_a_file_in_the_place_of_the_folder_is_bad_input(tmp_path, capsys):
    (tmp_path / "taken").touch()
    assert main(["examples", str(tmp_path / "taken")]) == 2
    assert "can't be made a folder" in capsys.readouterr().err
