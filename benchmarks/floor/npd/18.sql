-- ?field "{fldName}"
-- ?avgOil "{average}"^^xsd:decimal
-- The quotient is cut off after 18 places, where avg() would round it.
SELECT f."fldName", div(NULLIF(sum(p."prfPrdOilNetMillSm3"), 'NaN') * 1e18, count(*)) * 1e-18 AS average
FROM field_production_yearly AS p
JOIN field AS f ON f."fldNpdidField" = p."prfNpdidInformationCarrier"
WHERE p."prfYear" > 1999 AND f."fldNpdidField" <> 44576
GROUP BY f."fldName"
ORDER BY average DESC NULLS LAST
