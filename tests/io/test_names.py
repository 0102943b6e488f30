import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from wspr.io.dial import band_dial_hz, parse_frequency_hz
from wspr.io.names import parse_name


@pytest.mark.parametrize(
    ("name", "time", "hz"),
    [
        ("save/150426_0918.wav", "2015-04-26 09:18:00", None),
        ("openwebrx-7-260101_120030.WAV", "2026-01-01 12:00:30", None),
        ("20250724T013400Z_14095600_usb.wav", "2025-07-24 01:34:00", 14_095_600),
        ("20250724T013405Z_474200_my-kiwi_usb.wav", "2025-07-24 01:34:05", 474_200),
        ("kiwi.local_2025-07-24T01_34_00Z_7038.60_usb.wav", "2025-07-24 01:34:00", 7_038_600),
        ("rx_2025-07-24_01-35-57.iq", "2025-07-24 01:34:00", None),
        ("150426_0918/a.wav", None, None),
        ("151326_0918.wav", None, None),
    ],
)
def test_names(name, time, hz):
    named = parse_name(name)
    assert (named.time and f"{named.time:%F %T}", named.tuned_hz) == (time, hz)


@given(
    st.text() | st.from_regex(r"\d{6,8}[T_]\d{4,6}(Z_\d{1,20}(\.\d+)?_)?\.(iq|wav)", fullmatch=True)
)
@example("00000101T000000Z.iq")
def test_any_name_gives_a_plausible_time_or_none(name):
    time = parse_name(name).time
    assert time is None or 1989 <= time.year <= 2200


@pytest.mark.parametrize(
    ("text", "hz"),
    [
        ("14.0956", 14_095_600),
        ("14,0956", 14_095_600),
        ("14095600", 14_095_600),
        ("14095.6", 14_095_600),
        ("0.136", 136_000),
        ("474.2", 474_200),
        ("144.489", 144_489_000),
        ("8.27 kHz", 8270),
    ],
)
def test_dials_that_are_understood(text, hz):
    assert parse_frequency_hz(text) == hz


@pytest.mark.parametrize("text", ["0.014096", "-7", "nan", "", "twenty", "14,095,600", "5000"])
def test_other_dials_get_a_message_that_names_the_unit(text):
    with pytest.raises(ValueError, match="MHz"):
        parse_frequency_hz(text)


def test_bands():
    assert band_dial_hz("20M") == band_dial_hz("20") == 14_095_600
    with pytest.raises(ValueError, match="40m"):
        band_dial_hz("21m")
