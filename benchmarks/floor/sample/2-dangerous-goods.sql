-- ?shipment <http://example.org/freight/shipment/{shp_yr}-{shp_no}>
-- ?goods "{descr}"
SELECT shp_yr, shp_no, g.descr
FROM shp_hdr AS h
JOIN shp_ln AS l USING (shp_yr, shp_no)
JOIN gds AS g USING (gds_cd)
WHERE h.stat_cd = 'T' AND g.haz_cls IN ('2', '3', '8')
