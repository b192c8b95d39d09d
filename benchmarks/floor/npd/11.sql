-- ?wellbore "{name}"
-- ?lenghtM "{length}"^^xsd:decimal
-- ?company "{company}"
-- ?year "{year}"^^xsd:integer
-- A wellbore may be in several of the tables, with different values in each.
-- A core may have several rows, so its unit may come from another row than its length.
-- The arrays turn joins into index look-ups, one for each wellbore, and keep the estimates too low for JIT compilation.
WITH core AS (
    SELECT "wlbNpdidWellbore", array_agg(c."wlbTotalCoreLength") AS lengths
    FROM wellbore_core AS c
    JOIN wellbore_core AS u USING ("wlbNpdidWellbore", "wlbCoreNumber")
    WHERE u."wlbCoreIntervalUom" = '[m   ]' AND c."wlbTotalCoreLength" > 50 AND c."wlbTotalCoreLength" <> 'NaN'
      AND "wlbNpdidWellbore" = ANY (ARRAY(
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
