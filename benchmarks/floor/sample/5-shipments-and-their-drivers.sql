-- ?shipment <http://example.org/freight/shipment/{shp_yr}-{shp_no}>
-- ?name "{name}"
-- OFFSET 0 has the names found once for each trip, before the loads multiply the rows.
SELECT DISTINCT l.shp_yr, l.shp_no, d.name
FROM (
    SELECT trip_no, emp_nm AS name FROM trip JOIN emp_mst USING (emp_no)
    UNION ALL
    SELECT trip_no, nm FROM trip JOIN agcy_drv USING (agcy_cd, badge_no)
    OFFSET 0
) AS d
JOIN trip_ld AS l USING (trip_no)
