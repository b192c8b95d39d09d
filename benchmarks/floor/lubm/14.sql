-- ?X <http://www.Department{depid}.University{uniid}.edu/UndergraduateStudent{id}>
SELECT depid, uniid, id
FROM students
WHERE stype = 0
