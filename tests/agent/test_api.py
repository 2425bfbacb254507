import pandas as pd

import windagent


def test_predict_starts_from_the_last_step_that_ended_by_the_origin(farm):
    table = windagent.predict(farm.config, farm.bundle, origin="2025-02-05T10:20")
    assert set(table["origin"]) == {pd.Timestamp("2025-02-05T10:15", tz=farm.config.zone)}
    backtest = windagent.backtest(
        farm.config, farm.bundle, start="2025-02-05T10:15", until="2025-02-05T10:30"
    )
    pd.testing.assert_frame_equal(table, backtest)
