-- ?X <http://www.Department0.University0.edu/GraduateStudent{studid}>
SELECT DISTINCT studid
FROM takescourses
WHERE depid = 0 AND uniid = 0 AND coursetype = 1 AND courseid = 0 AND studid IS NOT NULL
