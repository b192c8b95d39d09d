-- ?year "{prfYear}"^^xsd:integer
-- ?m "{prfMonth}"^^xsd:integer
-- ?g "{prfPrdGasNetBillSm3}"^^xsd:decimal
-- ?o "{prfPrdOilNetMillSm3}"^^xsd:decimal
SELECT "prfYear", "prfMonth", "prfPrdGasNetBillSm3", "prfPrdOilNetMillSm3"
FROM field_production_monthly
WHERE "prfYear" > 1999 AND "prfMonth" BETWEEN 1 AND 6
UNION ALL
SELECT "prfYear", "prfMonth", "prfPrdGasNetBillSm3", "prfPrdOilNetMillSm3"
FROM "field_production_totalt_NCS_month"
WHERE "prfYear" > 1999 AND "prfMonth" BETWEEN 1 AND 6
