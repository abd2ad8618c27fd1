"""Invents the incidents of the `voyages` example: python tools/make_voyages_example.py"""

from pathlib import Path

import numpy as np

FILE = Path(__file__).parents[1] / "src/stockade/examples/voyages/incidents.csv"
# Stretches of open water: both ends as (lon, lat), the scatter in degrees, and the incidents.
WATERS = (
    ((44.0, 12.2), (52.0, 13.3), 0.4, 130),
    ((39.5, 18.5), (42.6, 14.0), 0.3, 50),
    ((50.0, 3.0), (62.0, 14.0), 2.0, 45),
    ((98.5, 5.2), (103.5, 1.3), 0.15, 70),
    ((0.0, 3.5), (7.0, 2.8), 0.7, 45),
    ((108.0, 5.0), (116.0, 13.0), 1.0, 20),
)


def main():
    rng, rows = np.random.default_rng(7), []
    for start, end, scatter, count in WATERS:
        places = start + rng.random((count, 1)) * np.subtract(end, start)
        places += rng.normal(0, scatter, (count, 2))
        dates = np.datetime64("2022-01-01") + rng.integers(0, 5 * 365, count)
        rows += [
            f"{date},{lon:.2f},{lat:.2f}" for date, (lon, lat) in zip(dates, places, strict=True)
        ]
    FILE.write_text("\n".join(["date,lon,lat", *sorted(rows), ""]))


if __name__ == "__main__":
    main()
