-- ?X <http://www.Department0.University0.edu/{stype}{studid}>
-- ?Y <http://www.Department0.University0.edu/{ctype}{id}>
-- {stype} 0=UndergraduateStudent, 1=GraduateStudent
-- {ctype} 0=Course, 1=GraduateCourse
SELECT DISTINCT t.coursetype AS stype, t.studid, c.ctype, c.id
FROM courses AS c
JOIN takescourses AS t ON (t.depid, t.uniid, t.coursetype, t.courseid) = (c.depid, c.uniid, c.ctype, c.id)
WHERE c.depid = 0 AND c.uniid = 0 AND c.teachertype = 2 AND c.teacherid = 0 AND c.ctype IN (0, 1)
  AND t.studid IS NOT NULL
