-- ?X <http://www.Department{depid}.University{uniid}.edu/{stype}{id}>
-- {stype} 0=UndergraduateStudent, 1=GraduateStudent
SELECT depid, uniid, stype, id FROM students WHERE stype IN (0, 1)
UNION ALL
-- The mapping names a student after the course's type. The foreign key covers the rows where the two types agree.
-- Ranges, unlike <>, can find the others in the index.
SELECT DISTINCT depid, uniid, coursetype, studid
FROM takescourses AS t
WHERE (coursetype = 0 AND (studtype < 0 OR studtype > 0 OR studtype IS NULL)
    OR coursetype = 1 AND (studtype < 1 OR studtype > 1 OR studtype IS NULL))
  AND (depid, uniid, studid, courseid) IS NOT NULL
  AND NOT EXISTS (
      SELECT FROM students AS s WHERE (s.depid, s.uniid, s.stype, s.id) = (t.depid, t.uniid, t.coursetype, t.studid)
  )
