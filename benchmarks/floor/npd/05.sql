-- ?fr <http://sws.ifi.uio.no/data/npd-v2/field/{fldNpdidField}/reserve>
-- ?OE "{fldRemainingOE}"^^xsd:decimal
-- ?oil "{fldRemainingOil}"^^xsd:decimal
-- ?gas "{fldRemainingGas}"^^xsd:decimal
-- ?NGL "{fldRemainingNGL}"^^xsd:decimal
-- ?con "{fldRemainingCondensate}"^^xsd:decimal
SELECT "fldNpdidField", "fldRemainingOE", "fldRemainingOil", "fldRemainingGas", "fldRemainingNGL",
       "fldRemainingCondensate"
FROM field_reserves
WHERE "fldRemainingGas" < 100
ORDER BY NULLIF("fldRemainingOE", 'NaN') DESC NULLS LAST
