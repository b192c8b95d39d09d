-- ?X <http://www.Department0.University0.edu/{kind}{id}>
-- {kind} 0=Lecturer, 1=AssistantProfessor, 2=AssociateProfessor, 3=FullProfessor
-- {kind} 4=UndergraduateStudent, 5=GraduateStudent
SELECT stype + 4 AS kind, id FROM students WHERE depid = 0 AND uniid = 0 AND stype BETWEEN 0 AND 1
UNION ALL (
    SELECT ttype, id FROM teachers WHERE depid = 0 AND uniid = 0 AND ttype BETWEEN 0 AND 3
    UNION
    -- No foreign key makes a head a teacher.
    SELECT 3, profid FROM heads WHERE depid = 0 AND uniid = 0
)
