-- ?X <http://www.Department{depid}.University0.edu/FullProfessor{profid}>
-- ?Y <http://www.Department{depid}.University0.edu>
SELECT DISTINCT depid, profid
FROM heads
WHERE uniid = 0
