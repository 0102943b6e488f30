from dataclasses import replace

import pytest
from helpers import S, baseband

import wspr
from wspr.output.tables import wsprd_line
from wspr.simulate import Transmission


@pytest.mark.parametrize(
    ("dt_s", "rf_hz", "expected"),
    [
        (-9.9, 14_097_100, "-9.9  14.097100"),
        (-9.96, 14_097_100, "-10.0 14.097100"),
        (-23.4, 475_700, "-23.4  0.475700"),
        (-104.2, 7_040_100, "-104.2 7.040100"),
        (-23.4, 144_490_500, " -23 144.490500"),
        (0.3, 1_296_501_500, " 0.3 1296.501500"),
    ],
)
def test_an_early_start_keeps_its_decimal_and_wsprds_columns(dt_s, rf_hz, expected):
    (spot,) = wspr.decode(baseband(Transmission(S)), rate=375)
    line = wsprd_line(replace(spot, snr_db=-20, dt_s=dt_s, rf_hz=rf_hz))
    assert line == f"0000 -20 {expected}  0  {S} \n"
