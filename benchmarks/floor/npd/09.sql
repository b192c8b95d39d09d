-- ?facility "{name}"
-- ?country <http://dbpedia.org/resource/{fclNationName}>
-- ?id "{fclNpdidFacility}"^^xsd:integer
-- {fclNationName} NORWAY=Norway, Marshall islands=Marshall_Islands, Bahamas=The_Bahamas
-- {fclNationName} Russian federation=Russia, GREAT BRITAIN=Great_Britain
-- Four tables name facilities, and nothing keeps their numbers apart.
SELECT DISTINCT f."fclName" COLLATE "C" AS name, m."fclNationName", m."fclNpdidFacility"
FROM facility_moveable AS m
JOIN (
    SELECT "fclNpdidFacility", "fclName" FROM facility_moveable
    UNION ALL
    SELECT "fclNpdidFacility", "fclName" FROM facility_fixed
    UNION ALL
    SELECT "tufNpdidTuf", "tufName" FROM tuf_operator_hst
    UNION ALL
    SELECT "tufNpdidTuf", "tufName" FROM tuf_owner_hst
) AS f USING ("fclNpdidFacility")
WHERE m."fclNpdidFacility" > 400000 AND f."fclNpdidFacility" > 400000
  AND m."fclNationName" IN ('Bahamas', 'China', 'Denmark', 'GREAT BRITAIN', 'Liberia', 'Marshall islands',
                            'NORWAY', 'Panama', 'Russian federation', 'Singapore')
ORDER BY name
