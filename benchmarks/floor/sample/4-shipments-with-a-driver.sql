-- ?shipment <http://example.org/freight/shipment/{shp_yr}-{shp_no}>
-- The ontology gives every dispatched shipment a trip, and every trip a driver.
-- The branches are disjoint sets of keys, so nothing needs sorting out.
SELECT shp_yr, shp_no FROM shp_hdr WHERE stat_cd IN ('T', 'D')
UNION ALL
SELECT shp_yr, shp_no
FROM shp_hdr
WHERE stat_cd NOT IN ('T', 'D') AND (shp_yr, shp_no) IN (SELECT shp_yr, shp_no FROM trip_ld)
