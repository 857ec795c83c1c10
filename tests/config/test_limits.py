"""A config past the limits on nesting and aliases is refused at once, by every route."""

import json

import pytest

from tgce import InputError
from tgce.config.loading import load_config
from tgce.pipeline import start


def multiplied(first, form):
    text = f"&a0 {first}"
    for level in range(1, 12):
        text = f"&a{level} " + form.format(text + f", *a{level - 1}" * 9)
    return text


EXCESSIVE = {
    "lists": ("[" * 600 + "]" * 600, "nested"),
    "a few lists": ("[" * 40 + "]" * 40, "nested"),
    "tables": ('{"a": ' * 2000 + "1" + "}" * 2000, "nested"),
    "a dotted key": ("{? " + "a." * 3000 + "a : 1}", "nested"),
    "a list that holds itself": ("&a [1, *a]", "holds itself"),
    "aliases": (multiplied("[1, 2]", "[{}]"), "aliases repeat"),
    "merges": (multiplied("{lam: 1}", "{{<<: [{}]}}"), "aliases repeat"),
    "a long text, repeated": ("[&a " + "x" * 20_000 + ", *a" * 600 + "]", "aliases repeat"),
}


@pytest.mark.parametrize(("value", "message"), EXCESSIVE.values(), ids=EXCESSIVE)
def test_a_file_or_an_entry_past_the_limits(tmp_path, value, message):
    (path := tmp_path / "a.yaml").write_text(f"model: {value}")
    with pytest.raises(InputError, match=f"cannot be used: .*{message}"):
        load_config([path])
    if "? " not in value:  # only tgce takes the dots apart
        for arguments in (["--configfile", str(path)], ["--config", f"model={value}"]):
            with pytest.raises(InputError, match=message):
                start.mended(arguments)


def test_json_and_what_snakemake_has_parsed(tmp_path):
    (path := tmp_path / "a.json").write_text('{"model": ' + "[" * 200_000 + "]" * 200_000 + "}")
    shared = [1.0]
    for _ in range(20):
        shared = [shared] * 10
    for arguments in (([path],), ([], {"model": shared}), ([], {"model": json.loads("[" * 50 + "]" * 50)})):
        with pytest.raises(InputError, match=r"nested|aliases"):
            load_config(*arguments)
    with pytest.raises(InputError, match="nested"):
        start.mended(["--config", "model" + ".a" * 3000 + "=1"])


def test_aliases_and_merges_within_the_limits_work(tmp_path):
    text = "model:\n  modes:\n  - &one {coupling: holstein, frequency: 1, lam: 0.1}\n"
    (path := tmp_path / "a.yaml").write_text(text + "  - {<<: *one, frequency: 2}\n  - *one\n")
    assert [mode.frequency for mode in load_config([path]).model.first().modes] == [1, 2, 1]
