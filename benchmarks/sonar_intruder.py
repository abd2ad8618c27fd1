"""`sonar` against an intruder who picks the cells of highest risk, to a gap of 2% or for 20 s."""

import stockade
from benchmarks.harness import DATA, Row, measure
from benchmarks.sonar import STATIC, harbour

NEW_YORK = DATA / "harbour"


def rows(quick):
    studies = {"25 by 25, static, 3 attacks": harbour(25).replace(attacks=3)}
    if NEW_YORK.is_dir():
        studies["New York Harbor, static, 5 attacks"] = stockade.sonar.Problem(
            area=NEW_YORK / "water.geojson",
            resolution=9,
            traffic=NEW_YORK / "NYHarbor_2020_06_30_first_hour.csv",
            types=STATIC,
            budget=240,
            attacks=5,
        )
    if not quick:
        studies["50 by 50, 12 periods, mobile, 3 attacks"] = harbour(50, 12).replace(attacks=3)
    for name, problem in studies.items():
        yield Row("sonar", name, measure(problem, gap=0.02, time_limit=20))
