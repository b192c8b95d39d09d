-- ?X <http://www.Department{depid}.University{uniid}.edu/{kind}{id}>
-- {kind} 0=Lecturer, 1=AssistantProfessor, 2=AssociateProfessor, 3=FullProfessor, 4=GraduateStudent
SELECT depid, uniid, ttype AS kind, id FROM teachers WHERE ttype BETWEEN 0 AND 3 AND 0 IN (underd, masterd, docd)
UNION ALL
SELECT depid, uniid, 4, id FROM students WHERE stype = 1 AND degreeuniid = 0
