-- ?X <http://www.Department0.University0.edu/GraduateStudent{id}>
SELECT id
FROM students
WHERE depid = 0 AND uniid = 0 AND stype = 1
  AND id IN (SELECT studid FROM takescourses WHERE depid = 0 AND uniid = 0 AND coursetype = 1 AND courseid = 0)
