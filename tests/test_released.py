"""What a release offered stays."""

import json
from pathlib import Path

from interface import interface


def still_takes(old, new):
    """Whether each call that suited the old arguments means the same with the new."""
    positional = [each for each in old if not each.startswith("*")]
    plain = [each.lstrip("*") for each in new]
    same_places = [each.partition("=")[0] for each in new[: len(positional)]] == [
        each.partition("=")[0] for each in positional
    ]
    names = {each.lstrip("*").partition("=")[0] for each in old}
    same_defaults = all(each.lstrip("*") in plain for each in old if "=" in each)
    none_lost = names <= {each.partition("=")[0] for each in plain}
    none_demanded = all("=" in each or each in names for each in plain)
    return same_places and same_defaults and none_lost and none_demanded


def test_every_released_name_argument_and_flag_is_still_there():
    released, now = json.loads(Path(__file__).with_name("released.json").read_text()), interface()
    assert [name for name in released if name not in now] == []
    assert {name: (old, now[name]) for name, old in released.items() if not still_takes(old, now[name])} == {}
