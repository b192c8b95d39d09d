-- ?licnumber "{licences}"^^xsd:integer
SELECT count(*) AS licences
FROM licence
WHERE "prlDateGranted" > '1999-12-31' AND "prlDateGranted" <> '9999-12-31'
