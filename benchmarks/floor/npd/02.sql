-- ?licenceURI <http://sws.ifi.uio.no/data/npd-v2/licence/{prlNpdidLicence}>
-- ?company "{cmpLongName}"
-- ?date "{prlOperDateValidFrom}"^^xsd:date
SELECT o."prlNpdidLicence", c."cmpLongName", o."prlOperDateValidFrom"
FROM licence_oper_hst AS o
JOIN company AS c USING ("cmpNpdidCompany")
WHERE o."prlOperDateValidFrom" > '1979-12-31' AND o."prlOperDateValidFrom" <> '9999-12-31'
ORDER BY o."prlNpdidLicence"::text COLLATE "C"
