-- ?licence "{prlName}"
-- ?dateGranted "{prlDateGranted}"^^xsd:date
-- ?dateValidTo "{prlDateValidTo}"^^xsd:date
SELECT "prlName", "prlDateGranted", "prlDateValidTo"
FROM licence
WHERE "prlDateValidTo" > '2000-12-31' AND "prlDateValidTo" <> '9999-12-31' AND "prlDateGranted" <> '9999-12-31'
ORDER BY "prlName" COLLATE "C"
