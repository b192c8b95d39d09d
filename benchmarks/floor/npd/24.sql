-- ?member <http://sws.ifi.uio.no/data/npd-v2/wellbore/{wlbNpdidWellbore}/cores>
-- ?wc <http://sws.ifi.uio.no/data/npd-v2/wellbore/{wlbNpdidWellbore}/core/{wlbCoreNumber}>
-- ?lenghtM "{wlbTotalCoreLength}"^^xsd:decimal
-- The query's unit for feet has seven characters and the column holds six, so only metres match.
-- A core may have several rows, so its unit may come from another row than its length.
WITH long AS (
    SELECT "wlbNpdidWellbore", "wlbCoreNumber", "wlbTotalCoreLength", "wlbCoreIntervalUom"
    FROM wellbore_core
    WHERE "wlbTotalCoreLength" > 300 AND "wlbTotalCoreLength" <> 'NaN'
)
SELECT "wlbNpdidWellbore", "wlbCoreNumber", "wlbTotalCoreLength" FROM long WHERE "wlbCoreIntervalUom" = '[m   ]'
UNION
SELECT "wlbNpdidWellbore", "wlbCoreNumber", c."wlbTotalCoreLength"
FROM long AS c
JOIN wellbore_core AS u USING ("wlbNpdidWellbore", "wlbCoreNumber")
WHERE c."wlbCoreIntervalUom" IS DISTINCT FROM '[m   ]' AND u."wlbCoreIntervalUom" = '[m   ]'
