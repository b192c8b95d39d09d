-- ?f <http://sws.ifi.uio.no/data/npd-v2/facility/{fclNpdidFacility}>
-- ?facility "{facility}"
-- ?country <http://dbpedia.org/resource/{fclNationName}>
-- ?id "{fclNpdidFacility}"^^xsd:integer
-- ?w <http://sws.ifi.uio.no/data/npd-v2/wellbore/{wlbNpdidWellbore}>
-- ?wellbore "{name}"
-- ?year "{year}"^^xsd:integer
-- ?company "{company}"
-- {fclNationName} NORWAY=Norway, Marshall islands=Marshall_Islands, Bahamas=The_Bahamas
-- {fclNationName} Russian federation=Russia, GREAT BRITAIN=Great_Britain
-- Four tables name facilities, and nothing keeps their numbers apart.
-- A wellbore may be in several of the tables, with different values in each.
-- The array hides a row estimate that would set off JIT compilation. Each step after it is an index look-up.
SELECT DISTINCT f."fclName" COLLATE "C" AS facility, m."fclNationName", m."fclNpdidFacility", "wlbNpdidWellbore",
       name, year, company
FROM unnest(ARRAY(
    SELECT "wlbNpdidWellbore"
    FROM wellbore_development_all
    JOIN facility_moveable ON "fclNpdidFacility" = "fclNpdidFacilityProducing"
    WHERE "fclNpdidFacilityProducing" > 0
      AND "fclNationName" IN ('Bahamas', 'China', 'Denmark', 'GREAT BRITAIN', 'Liberia', 'Marshall islands',
                              'NORWAY', 'Panama', 'Russian federation', 'Singapore')
)) AS k ("wlbNpdidWellbore")
JOIN wellbore_npdid_overview AS o USING ("wlbNpdidWellbore")
LEFT JOIN wellbore_development_all AS d USING ("wlbNpdidWellbore")
LEFT JOIN wellbore_exploration_all AS e USING ("wlbNpdidWellbore")
LEFT JOIN wellbore_shallow_all AS s USING ("wlbNpdidWellbore")
JOIN facility_moveable AS m ON m."fclNpdidFacility" = d."fclNpdidFacilityProducing"
CROSS JOIN LATERAL (
    SELECT m."fclName"
    UNION ALL
    SELECT "fclName" FROM facility_fixed WHERE "fclNpdidFacility" = m."fclNpdidFacility"
    UNION ALL
    SELECT "tufName" FROM tuf_operator_hst WHERE "tufNpdidTuf" = m."fclNpdidFacility"
    UNION ALL
    SELECT "tufName" FROM tuf_owner_hst WHERE "tufNpdidTuf" = m."fclNpdidFacility"
) AS f
CROSS JOIN LATERAL (
    VALUES (o."wlbWellboreName"), (d."wlbWellboreName"), (e."wlbWellboreName"), (s."wlbWellboreName")
) AS name (name)
CROSS JOIN LATERAL (VALUES (d."wlbDrillingOperator"), (e."wlbDrillingOperator")) AS company (company)
CROSS JOIN LATERAL (
    VALUES (d."wlbCompletionYear"), (e."wlbCompletionYear"), (s."wlbCompletionYear")
) AS year (year)
WHERE (name, company, year) IS NOT NULL
ORDER BY facility
