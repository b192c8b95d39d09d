-- ?wellbore <http://sws.ifi.uio.no/data/npd-v2/wellbore/{wlbNpdidWellbore}>
-- ?wc <http://sws.ifi.uio.no/data/npd-v2/wellbore/{wlbNpdidWellbore}/core/{core}> | <http://sws.ifi.uio.no/data/npd-v2/wellbore/{wlbNpdidWellbore}/stratum/{stratum}/cores>
-- ?well <http://sws.ifi.uio.no/data/npd-v2/well/{well}>
-- ?year "{year}"^^xsd:integer
-- A wellbore may be in several of the tables, with different values in each.
-- The ontology gives a discovery to every development or exploration wellbore.
-- The array hides a row estimate that would set off JIT compilation. Each step after it is an index look-up.
WITH wellbore AS (
    SELECT DISTINCT "wlbNpdidWellbore", well, year
    FROM unnest(ARRAY(
        SELECT DISTINCT "wlbNpdidWellbore"
        FROM (
            SELECT "wlbNpdidWellbore" FROM wellbore_core
            UNION ALL
            SELECT "wlbNpdidWellbore" FROM strat_litho_wellbore_core
        ) AS c
        WHERE "wlbNpdidWellbore" = ANY (ARRAY(
            SELECT "wlbNpdidWellbore" FROM wellbore_development_all WHERE "wlbCompletionYear" >= 2008
            UNION ALL
            SELECT "wlbNpdidWellbore" FROM wellbore_exploration_all WHERE "wlbCompletionYear" >= 2008
            UNION ALL
            SELECT "wlbNpdidWellbore" FROM wellbore_shallow_all WHERE "wlbCompletionYear" >= 2008
        ))
    )) AS k ("wlbNpdidWellbore")
    JOIN wellbore_npdid_overview AS o USING ("wlbNpdidWellbore")
    LEFT JOIN wellbore_development_all AS d USING ("wlbNpdidWellbore")
    LEFT JOIN wellbore_exploration_all AS e USING ("wlbNpdidWellbore")
    LEFT JOIN wellbore_shallow_all AS s USING ("wlbNpdidWellbore")
    CROSS JOIN LATERAL (VALUES (o."wlbWell"), (d."wlbWell"), (e."wlbWell")) AS well (well)
    CROSS JOIN LATERAL (
        VALUES (d."wlbCompletionYear"), (e."wlbCompletionYear"), (s."wlbCompletionYear")
    ) AS year (year)
    WHERE well IS NOT NULL AND year >= 2008 AND coalesce(d."wlbNpdidWellbore", e."wlbNpdidWellbore") IS NOT NULL
)
SELECT w.*, c.core, c.stratum
FROM wellbore AS w
CROSS JOIN LATERAL (
    SELECT DISTINCT "wlbCoreNumber" AS core, NULL::integer AS stratum
    FROM wellbore_core
    WHERE "wlbNpdidWellbore" = w."wlbNpdidWellbore"
    UNION ALL
    SELECT NULL, "lsuNpdidLithoStrat" FROM strat_litho_wellbore_core WHERE "wlbNpdidWellbore" = w."wlbNpdidWellbore"
) AS c
