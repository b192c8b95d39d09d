-- ?X <http://www.Department{depid}.University{uniid}.edu/{stype}{id}>
-- ?Y <http://www.Department{depid}.University{uniid}.edu/{advisortype}{advisorid}>
-- ?Z <http://www.Department{depid}.University{uniid}.edu/{ctype}{courseid}>
-- {stype} 0=UndergraduateStudent, 1=GraduateStudent
-- {advisortype} 1=AssistantProfessor, 2=AssociateProfessor, 3=FullProfessor
-- {ctype} 0=Course, 1=GraduateCourse
-- The planner takes the key columns to be independent, and would probe an index for each of the advisors' courses.
-- Under IS TRUE, IN is no join: it hashes the courses once.
SELECT DISTINCT s.depid, s.uniid, s.stype, s.id, s.advisortype, s.advisorid, t.coursetype AS ctype, t.courseid
FROM students AS s
JOIN takescourses AS t ON (t.depid, t.uniid, t.coursetype, t.studid) = (s.depid, s.uniid, s.stype, s.id)
WHERE s.stype IN (0, 1) AND s.advisortype BETWEEN 1 AND 3
  AND ((t.depid, t.uniid, t.coursetype, t.courseid, s.advisortype, s.advisorid) IN (
      SELECT depid, uniid, ctype, id, teachertype, teacherid FROM courses
  )) IS TRUE
