import pytest
from typer import BadParameter

from rbo_cli.cli import values


def test_whole_numbers_take_any_form_and_keep_every_digit():
    assert [values.whole(text) for text in ("1e5", "08", "12345678901234567891")] == [10**5, 8, 12345678901234567891]


def test_named_values_repeat_or_share_one_flag():
    assert values.named("--at", ["w=2, t = −3", "σ=5%"]) == {"w": 2, "t": -3, "σ": 0.05}


def test_ranges_land_on_round_values():
    assert values.series("1e-2:1e-6:5", geometric=True) == [1e-2, 1e-3, 1e-4, 1e-5, 1e-6]
    assert values.series("0.01:0.1:4", geometric=False) == [0.01, 0.04, 0.07, 0.1]
    assert values.series("1%,1e-3", geometric=True) == [0.01, 0.001]


@pytest.mark.parametrize("texts", [["w"], ["=2"], ["w="], ["w=2,5"], ["w=nan"], ["w=2mm"], ["w=1", "w=2"]])
def test_a_bad_pair_names_its_flag(texts):
    with pytest.raises(BadParameter) as refusal:
        values.named("--at", texts)
    assert "--at" in refusal.value.format_message()


@pytest.mark.parametrize("text", ["", "1,,2", "1:2", "1:2:0.5", "1:2:1", "1:2:1e9", "0:1:3"])
def test_a_bad_series_is_refused(text):
    with pytest.raises(BadParameter):
        values.series(text, geometric=True)


def test_vectors_need_brackets_since_a_comma_may_be_a_decimal_mark():
    found = values.named("--at", ["A=[1, 2], A[2]=3,beam=1e3"], tables={"beam"})
    assert found == {"A": [1, 2], "A[2]": 3, "beam": "1e3"}
    with pytest.raises(BadParameter, match=r"decimal point.*'A=\[1,2\]'"):
        values.named("--at", ["A=1,2"])
