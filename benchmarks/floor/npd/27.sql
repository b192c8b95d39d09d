-- ?licensee <http://sws.ifi.uio.no/data/npd-v2/licence/{licence}/licensee/{company}/history/{since}/{until}>
-- ?date "{since}"^^xsd:date
-- ?interest "{prlLicenseeInterest}"^^xsd:decimal
-- ?cName "{cmpLongName}"
SELECT "prlNpdidLicence" AS licence, "cmpNpdidCompany" AS company,
       "prlLicenseeDateValidFrom" AS since, "prlLicenseeDateValidTo" AS until, "prlLicenseeInterest", c."cmpLongName"
FROM licence_licensee_hst
JOIN company AS c USING ("cmpNpdidCompany")
WHERE "prlLicenseeDateValidFrom" > '2005-01-01' AND "prlLicenseeDateValidFrom" <> '9999-12-31'
