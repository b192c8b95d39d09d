-- ?X <http://www.Department{depid}.University0.edu/ResearchGroup{id}>
SELECT depid, id
FROM researchgroups
WHERE uniid = 0
