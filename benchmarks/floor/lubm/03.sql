-- ?X <http://www.Department0.University0.edu/AssistantProfessor0/Publication{publicationid}>
SELECT DISTINCT publicationid
FROM publications
WHERE depid = 0 AND uniid = 0 AND authortype = 1 AND authorid = 0 AND publicationid IS NOT NULL
