-- ?fr <http://sws.ifi.uio.no/data/npd-v2/field/{field}/production/{prfYear}/{prfMonth}> | <http://sws.ifi.uio.no/data/npd-v2/ncs/production/{prfYear}/{prfMonth}>
-- ?min "{prfPrdGasNetBillSm3}"^^xsd:decimal
-- The groups are the tables' keys, so each has one row.
SELECT "prfNpdidInformationCarrier" AS field, "prfYear", "prfMonth", "prfPrdGasNetBillSm3"
FROM field_production_monthly
WHERE "prfYear" > 2000
UNION ALL
SELECT NULL, "prfYear", "prfMonth", "prfPrdGasNetBillSm3"
FROM "field_production_totalt_NCS_month"
WHERE "prfYear" > 2000
