"""The sample database: its queries' answers, against plain SQL written for each, and how they are explained."""

import json

import pytest

import obda
from obda.demo.generator import generate
from obda.demo.loading import sample_folder, script

STAFF_WHO_DRIVE = "job_cd = 'DRV' OR emp_no IN (SELECT emp_no FROM trip)"
IN_LYON = "dep_cd IN (SELECT dep_cd FROM depot WHERE city = 'Lyon')"
SHIPMENT = "'http://example.org/freight/shipment/' || shp_yr || '-' || shp_no"
EXPECTED = {
    "1-drivers": f"SELECT emp_nm FROM emp_mst WHERE {STAFF_WHO_DRIVE} UNION ALL SELECT nm FROM agcy_drv",
    "2-dangerous-goods": """SELECT descr FROM shp_hdr JOIN shp_ln USING (shp_yr, shp_no) JOIN gds USING (gds_cd)
        WHERE stat_cd = 'T' AND haz_cls IS NOT NULL""",
    "3-workers-at-a-depot": f"""SELECT emp_nm FROM emp_mst WHERE {IN_LYON}
        UNION ALL SELECT nm FROM agcy_drv WHERE {IN_LYON}""",
    "4-shipments-with-a-driver": f"SELECT {SHIPMENT} FROM shp_hdr WHERE stat_cd IN ('T', 'D')",
    "5-shipments-and-their-drivers": """SELECT COALESCE(emp_nm, nm) FROM trip_ld JOIN trip USING (trip_no)
        LEFT JOIN emp_mst USING (emp_no) LEFT JOIN agcy_drv USING (agcy_cd, badge_no)""",
    "6-failed-inspections": """SELECT insp_dt FROM (SELECT DISTINCT veh_no, insp_dt FROM insp_log WHERE rslt_cd = 'F') f
        JOIN veh USING (veh_no) WHERE typ_cd <> 'VAN'""",
    "7-weight-by-customer": """SELECT SUM(ROUND(wgt_kg * 100)) / 100.0 FROM shp_hdr JOIN shp_ln USING (shp_yr, shp_no)
        JOIN gds USING (gds_cd) WHERE temp_max IS NOT NULL AND wgt_kg IS NOT NULL
        GROUP BY cust_no ORDER BY 1 DESC LIMIT 3""",
}


def text_of(name):
    return (sample_folder() / "queries" / f"{name}.rq").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def connection(shared_db):
    shared_db.run("".join(script(scale=3, seed=7)).removesuffix("ANALYZE;\n"))
    folder = sample_folder()
    with obda.connect(shared_db.url, mapping=folder / "mapping.ttl", ontology=folder / "ontology.ttl") as opened:
        yield opened


@pytest.mark.parametrize("name", sorted(path.stem for path in (sample_folder() / "queries").iterdir()))
def test_the_last_column_of_each_query(shared_db, connection, name):
    convert = float if name.startswith("7") else str
    expected = sorted(convert(value) for (value,) in shared_db.fetch(EXPECTED[name]))
    assert sorted(convert(row[-1]) for row in connection.query(text_of(name))) == expected != []


def test_the_rows_depend_on_the_seed_alone():
    def rows(scale, seed):
        return [(table, row) for table, own in generate(scale, seed) for row in own]

    assert rows(1, 1) == rows(1, 1) != rows(1, 2)
    assert 9 < len(rows(10, 1)) / len(rows(1, 1)) < 11


def test_explain_shows_each_stage(shared_db, connection):
    why = connection.explain(text_of("1-drivers"))
    assert {"AgencyDriver", "StaffDriver", "Trip", "Employee"} == set(why.mappings)
    assert ":drivenBy Range :Driver" in {axiom for step in why.rewriting for axiom in step.axioms}
    assert len(shared_db.fetch(why.sql)) == len(list(connection.query(text_of("1-drivers"))))
    assert "\n" in why.sql and "emp_mst" in why.plan + why.sql and "scan" in why.plan.lower()
    assert list(why.timings) == ["parse", "rewrite", "unfold", "optimise", "sql"] and why.rows is None
    assert all(title in str(why) for title in ("Rewriting", "Mappings", "SQL", "Database plan", "Time"))


def test_explain_names_the_axioms_behind_an_anonymous_individual(connection):
    why = connection.explain(text_of("4-shipments-with-a-driver"), analyze=True)
    assert ":DispatchedShipment SubClassOf :carriedOn some :Trip" in str(why.rewriting)
    assert ":Trip SubClassOf :drivenBy some :Driver" in str(why.rewriting)
    assert why.rows == len(list(connection.query(text_of("4-shipments-with-a-driver"))))
    assert json.loads(json.dumps(why.as_dict()))["timings"]["execute"] > 0
