import importlib
import importlib.util
import sys

from zoo.core.imports import after_import


def test_an_action_follows_the_import_and_does_not_cause_it(tmp_path, monkeypatch):
    (tmp_path / "dear_library.py").write_text("VALUE = 3\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "meta_path", list(sys.meta_path))
    seen = []
    for _ in range(2):
        after_import("dear_library", lambda: seen.append(sys.modules["dear_library"].VALUE))
        if not seen:
            assert importlib.util.find_spec("dear_library")
            assert not seen
            importlib.import_module("dear_library")
    assert seen == [3, 3]
