-- ?name "{cust_nm}"
-- ?total "{total}"^^xsd:decimal
SELECT c.cust_nm, top.total
FROM (
    SELECT h.cust_no, sum(l.wgt_kg) AS total
    FROM shp_ln AS l
    JOIN shp_hdr AS h USING (shp_yr, shp_no)
    WHERE l.wgt_kg IS NOT NULL AND l.gds_cd IN (SELECT gds_cd FROM gds WHERE temp_max IS NOT NULL)
    GROUP BY h.cust_no
    ORDER BY total DESC NULLS LAST
    LIMIT 3
) AS top
JOIN cust AS c USING (cust_no)
ORDER BY top.total DESC NULLS LAST
