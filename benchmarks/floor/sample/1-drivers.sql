-- ?driver <http://example.org/freight/agency/{agcy_cd}/driver/{id}> | <http://example.org/freight/employee/{id}>
-- ?name "{name}"
SELECT emp_no AS id, NULL AS agcy_cd, emp_nm AS name
FROM emp_mst
LEFT JOIN (SELECT DISTINCT emp_no FROM trip WHERE emp_no IS NOT NULL) AS drove USING (emp_no)
WHERE job_cd = 'DRV' OR drove.emp_no IS NOT NULL
UNION ALL
SELECT badge_no, agcy_cd, nm FROM agcy_drv
