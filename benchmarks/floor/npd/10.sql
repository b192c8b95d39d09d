-- ?wellbore "{name}"
-- ?date "{updated}"^^xsd:date
-- A wellbore may be in several of the tables, with different values in each.
-- The arrays turn joins into index look-ups, one for each wellbore, and keep the estimates too low for JIT compilation.
WITH wellbore AS (
    SELECT "wlbNpdidWellbore", array_agg("wlbDateUpdated") AS dates
    FROM (
        SELECT "wlbNpdidWellbore", "wlbDateUpdated" FROM wellbore_development_all
        UNION ALL
        SELECT "wlbNpdidWellbore", "wlbDateUpdated" FROM wellbore_exploration_all
        UNION ALL
        SELECT "wlbNpdidWellbore", "wlbDateUpdated" FROM wellbore_shallow_all
    ) AS w
    WHERE "wlbDateUpdated" > '2013-01-01' AND "wlbDateUpdated" <> '9999-12-31'
      AND "wlbNpdidWellbore" = ANY (ARRAY(
          SELECT "wlbNpdidWellbore" FROM discovery UNION SELECT "wlbNpdidWellbore" FROM field
      ))
    GROUP BY "wlbNpdidWellbore"
)
SELECT DISTINCT n."wlbWellboreName" COLLATE "C" AS name, unnest(w.dates) AS updated
FROM wellbore AS w
CROSS JOIN LATERAL (
    SELECT "wlbWellboreName" FROM wellbore_npdid_overview WHERE "wlbNpdidWellbore" = w."wlbNpdidWellbore"
    UNION ALL
    SELECT "wlbWellboreName" FROM wellbore_development_all WHERE "wlbNpdidWellbore" = w."wlbNpdidWellbore"
    UNION ALL
    SELECT "wlbWellboreName" FROM wellbore_exploration_all WHERE "wlbNpdidWellbore" = w."wlbNpdidWellbore"
    UNION ALL
    SELECT "wlbWellboreName" FROM wellbore_shallow_all WHERE "wlbNpdidWellbore" = w."wlbNpdidWellbore"
    OFFSET 0
) AS n
ORDER BY name
