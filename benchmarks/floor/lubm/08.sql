-- ?X <http://www.Department{depid}.University0.edu/{stype}{id}>
-- ?Y <http://www.Department{depid}.University0.edu>
-- ?Z "{email}"
-- {stype} 0=UndergraduateStudent, 1=GraduateStudent
SELECT depid, stype, id, email
FROM students
WHERE uniid = 0 AND stype IN (0, 1) AND email IS NOT NULL
