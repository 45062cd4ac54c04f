from zoo.report import in_words


def test_nested_settings_read_as_words():
    settings = {
        "seed": 1,
        "cores": None,
        "tests": {"dates": ["2001", "2008"], "models": ["normal"], "skip": []},
    }
    assert in_words(settings) == "seed 1, tests (dates 2001 and 2008, models normal, skip none)"
