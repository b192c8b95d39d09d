-- ?d <http://sws.ifi.uio.no/data/npd-v2/discovery/{dscNpdidDiscovery}>
-- ?f <http://sws.ifi.uio.no/data/npd-v2/field/{fldNpdidField}>
SELECT "dscNpdidDiscovery", "fldNpdidField"
FROM discovery
WHERE "fldNpdidField" IS NOT NULL
