-- ?x <http://sws.ifi.uio.no/data/npd-v2/wellbore/{wlbNpdidWellbore}/test/mud/{wellbore_mud_id}>
-- ?date "{wlbMudDateMeasured}"^^xsd:date
-- ?type "{wlbMudType}"
-- ?w "{weight}"^^xsd:decimal
-- ?d "{depth}"^^xsd:decimal
SELECT "wlbNpdidWellbore", wellbore_mud_id, "wlbMudDateMeasured", "wlbMudType",
       CASE WHEN "wlbMudType" IS NOT NULL THEN "wlbMudWeightAtMD" END AS weight,
       CASE WHEN "wlbMudType" IS NOT NULL THEN "wlbMD" END AS depth
FROM wellbore_mud
WHERE "wlbMudDateMeasured" > '1986-08-25' AND "wlbMudDateMeasured" <> '9999-12-31'
