-- ?plate "{plate}"
-- ?day "{insp_dt}"^^xsd:date
SELECT DISTINCT v.plate, i.insp_dt
FROM insp_log AS i
JOIN veh AS v USING (veh_no)
WHERE i.rslt_cd = 'F' AND i.insp_dt IS NOT NULL AND v.typ_cd IN ('TRK', 'RFR', 'TNK')
