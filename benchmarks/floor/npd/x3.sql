-- ?w <http://sws.ifi.uio.no/data/npd-v2/wellbore/{wlbNpdidWellbore}>
-- Each has a discovery, named or not. It has two only if it is also a development wellbore with another one.
SELECT "wlbNpdidWellbore" FROM wellbore_exploration_all
UNION ALL
SELECT "wlbNpdidWellbore"
FROM unnest(ARRAY(
    SELECT "wlbNpdidWellbore" FROM wellbore_exploration_all JOIN wellbore_development_all USING ("wlbNpdidWellbore")
)) AS shared ("wlbNpdidWellbore")
JOIN wellbore_exploration_all AS e USING ("wlbNpdidWellbore")
JOIN wellbore_development_all AS d USING ("wlbNpdidWellbore")
WHERE e."dscNpdidDiscovery" <> d."dscNpdidDiscovery"
  AND e."dscNpdidDiscovery" IN (SELECT "dscNpdidDiscovery" FROM discovery)
