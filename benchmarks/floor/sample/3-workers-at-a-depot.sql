-- ?name "{name}"
SELECT w.name
FROM (SELECT dep_cd, emp_nm AS name FROM emp_mst UNION ALL SELECT dep_cd, nm FROM agcy_drv) AS w
JOIN depot AS d USING (dep_cd)
WHERE d.city = 'Lyon'
