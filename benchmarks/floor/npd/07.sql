-- ?year "{prfYear}"^^xsd:integer
-- ?month "{prfMonth}"^^xsd:integer
-- ?con "{prfPrdCondensateNetMillSm3}"^^xsd:decimal
-- ?gas "{prfPrdGasNetBillSm3}"^^xsd:decimal
-- ?NGL "{prfPrdNGLNetMillSm3}"^^xsd:decimal
-- ?oil "{prfPrdOilNetMillSm3}"^^xsd:decimal
-- ?maxOE "{prfPrdOeNetMillSm3}"^^xsd:decimal
SELECT "prfYear", "prfMonth", "prfPrdCondensateNetMillSm3", "prfPrdGasNetBillSm3", "prfPrdNGLNetMillSm3",
       "prfPrdOilNetMillSm3", "prfPrdOeNetMillSm3"
FROM field_production_monthly
WHERE "prfPrdGasNetBillSm3" < 100
