-- ?wellbore <http://sws.ifi.uio.no/data/npd-v2/wellbore/{wlbNpdidWellbore}>
-- ?wc <http://sws.ifi.uio.no/data/npd-v2/wellbore/{wlbNpdidWellbore}/core/{core}>
-- ?well <http://sws.ifi.uio.no/data/npd-v2/well/{well}>
-- ?year "{year}"^^xsd:integer
-- ?length "{length}"^^xsd:decimal
-- A wellbore may be in several of the tables, with different values in each.
-- The ontology gives a discovery to every development or exploration wellbore.
-- A core may have several rows, so its unit may come from another row than its length.
-- Grouping by wellbore looks each up once, and keeps the row estimate below the threshold for JIT compilation.
WITH core AS (
    SELECT "wlbNpdidWellbore", array_agg("wlbCoreNumber") AS cores, array_agg(c."wlbTotalCoreLength") AS lengths
    FROM wellbore_core AS c
    JOIN wellbore_core AS u USING ("wlbNpdidWellbore", "wlbCoreNumber")
    WHERE u."wlbCoreIntervalUom" = '[ft  ]'
    GROUP BY "wlbNpdidWellbore"
), wellbore AS MATERIALIZED (
    SELECT DISTINCT ON ("wlbNpdidWellbore", well, year) c.*, well, year
    FROM core AS c
    JOIN wellbore_npdid_overview AS o USING ("wlbNpdidWellbore")
    LEFT JOIN wellbore_development_all AS d USING ("wlbNpdidWellbore")
    LEFT JOIN wellbore_exploration_all AS e USING ("wlbNpdidWellbore")
    LEFT JOIN wellbore_shallow_all AS s USING ("wlbNpdidWellbore")
    CROSS JOIN LATERAL (VALUES (o."wlbWell"), (d."wlbWell"), (e."wlbWell")) AS well (well)
    CROSS JOIN LATERAL (
        VALUES (d."wlbCompletionYear"), (e."wlbCompletionYear"), (s."wlbCompletionYear")
    ) AS year (year)
    WHERE well IS NOT NULL AND year >= 1900 AND coalesce(d."wlbNpdidWellbore", e."wlbNpdidWellbore") IS NOT NULL
)
SELECT DISTINCT "wlbNpdidWellbore", well, year, unnest(c.cores) AS core, unnest(c.lengths) AS length
FROM wellbore AS c
