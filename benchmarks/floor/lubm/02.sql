-- ?X <http://www.Department{depid}.University{uniid}.edu/GraduateStudent{id}>
-- ?Y <http://www.University{uniid}.edu>
-- ?Z <http://www.Department{depid}.University{uniid}.edu>
SELECT depid, uniid, id
FROM students
WHERE stype = 1 AND degreeuniid = uniid
