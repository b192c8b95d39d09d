-- ?field "{name}"
-- ?gas "{total}"^^xsd:decimal
SELECT f."fldName" COLLATE "C" AS name, NULLIF(sum(p."prfPrdGasNetBillSm3"), 'NaN') AS total
FROM company AS c
JOIN field AS f USING ("cmpNpdidCompany")
JOIN field_production_monthly AS p ON p."prfNpdidInformationCarrier" = f."fldNpdidField"
WHERE c."cmpShortName" = 'STATOIL PETROLEUM AS' AND f."fldNpdidField" <> 44576
  AND p."prfYear" = 2008
GROUP BY name
ORDER BY name
