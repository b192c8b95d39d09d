-- ?wellbore "{name}"
-- ?lenghtM "{length}"^^xsd:decimal
-- ?company "{company}"
-- ?year "{year}"^^xsd:integer
-- A wellbore may be in several of the tables, with different values in each.
-- The arrays turn joins into index look-ups, one for each wellbore, and keep the estimates too low for JIT compilation.
WITH core AS (
    SELECT "wlbNpdidWellbore", array_agg(length) AS lengths
    FROM (
        SELECT "wlbNpdidWellbore", "wlbTotalCoreLength" AS length FROM wellbore_core
        UNION ALL
        SELECT "wlbNpdidWellbore", "lsuCoreLenght" FROM strat_litho_wellbore_core
    ) AS c
    WHERE length > 50 AND length <> 'NaN' AND "wlbNpdidWellbore" = ANY (ARRAY(
        SELECT "wlbNpdidWellbore" FROM wellbore_development_all WHERE "wlbCompletionYear" >= 2008
        UNION ALL
        SELECT "wlbNpdidWellbore" FROM wellbore_exploration_all WHERE "wlbCompletionYear" >= 2008
        UNION ALL
        SELECT "wlbNpdidWellbore" FROM wellbore_shallow_all WHERE "wlbCompletionYear" >= 2008
    ))
    GROUP BY "wlbNpdidWellbore"
)
SELECT DISTINCT name COLLATE "C" AS name, unnest(c.lengths) AS length, company, year
FROM core AS c
JOIN wellbore_npdid_overview AS o USING ("wlbNpdidWellbore")
LEFT JOIN wellbore_development_all AS d USING ("wlbNpdidWellbore")
LEFT JOIN wellbore_exploration_all AS e USING ("wlbNpdidWellbore")
LEFT JOIN wellbore_shallow_all AS s USING ("wlbNpdidWellbore")
CROSS JOIN LATERAL (
    VALUES (o."wlbWellboreName"), (d."wlbWellboreName"), (e."wlbWellboreName"), (s."wlbWellboreName")
) AS name (name)
CROSS JOIN LATERAL (VALUES (d."wlbDrillingOperator"), (e."wlbDrillingOperator")) AS company (company)
CROSS JOIN LATERAL (
    VALUES (d."wlbCompletionYear"), (e."wlbCompletionYear"), (s."wlbCompletionYear")
) AS year (year)
WHERE name IS NOT NULL AND company IS NOT NULL AND year >= 2008
ORDER BY name
