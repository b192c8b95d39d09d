-- ?X <http://www.Department0.University0.edu/{ttype}{id}>
-- ?Y1 "{name}"
-- ?Y2 "{email}"
-- ?Y3 "{phone}"
-- {ttype} 1=AssistantProfessor, 2=AssociateProfessor, 3=FullProfessor
SELECT ttype, id, name, email, phone
FROM teachers
WHERE depid = 0 AND uniid = 0 AND ttype BETWEEN 1 AND 3
  AND name IS NOT NULL AND email IS NOT NULL AND phone IS NOT NULL
