-- ?field "{name}"
-- ?oil "{total}"^^xsd:decimal
SELECT f."fldName" COLLATE "C" AS name, NULLIF(sum(p."prfPrdOilNetMillSm3"), 'NaN') AS total
FROM company AS c
JOIN field AS f USING ("cmpNpdidCompany")
JOIN field_production_monthly AS p ON p."prfNpdidInformationCarrier" = f."fldNpdidField"
WHERE c."cmpShortName" = 'STATOIL PETROLEUM AS' AND f."fldNpdidField" <> 44576
  AND p."prfYear" = 1993 AND p."prfMonth" BETWEEN 1 AND 6
GROUP BY name
ORDER BY name
