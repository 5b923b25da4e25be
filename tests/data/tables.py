"""Small series, written out as people save them."""

import numpy as np
import pandas as pd

TIMES = pd.date_range("2024-01-12 12:00", periods=30, freq="h")
VALUES = 980.5 + 7.25 * np.arange(30)


def table(header="time,load (MW)", row="{t:%Y-%m-%d %H:%M},{v}", times=TIMES, values=VALUES):
    def line(t, v):
        de = f"{v:,.2f}".translate(str.maketrans(".,", ",."))
        end = t + pd.Timedelta("1h")
        return row.format(t=t, v=v, de=de, end=end, h=t.hour + 1, unix=int(t.timestamp()))

    return "\n".join([header, *map(line, times, values)]) + "\n"
