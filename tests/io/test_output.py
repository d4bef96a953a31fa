from pathlib import Path

import pytest

from quakefuse import InputError
from quakefuse.io import write_folder


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.mark.parametrize("failing_move", range(5))
def test_a_failure_at_any_point_leaves_the_old_results(tmp_path, monkeypatch, failing_move):
    write_folder(tmp_path, {"a.txt": "old", "b.txt": "old"})
    replace, moves = Path.replace, []

    def fail_once(origin, target):
        moves.append(origin)
        if len(moves) == failing_move + 1:
            raise PermissionError(13, "Permission denied")
        return replace(origin, target)

    monkeypatch.setattr(Path, "replace", fail_once)
    with pytest.raises(InputError, match=r"cannot be written \(Permission denied\)"):
        write_folder(tmp_path, dict.fromkeys(["a.txt", "b.txt", "c.txt"], "new"))
    assert contents(tmp_path) == {"a.txt": "old", "b.txt": "old"}


def test_other_files_in_the_folder_stay(tmp_path):
    write_folder(tmp_path, {"a.txt": "old", "notes.txt": "mine"})
    write_folder(tmp_path, {"a.txt": "new"})
    assert contents(tmp_path) == {"a.txt": "new", "notes.txt": "mine"}
