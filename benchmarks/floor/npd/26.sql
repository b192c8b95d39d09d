-- ?licensee <http://sws.ifi.uio.no/data/npd-v2/licence/{licence}/licensee/{company}/history/{since}/{until}>
-- ?date "{since}"^^xsd:date
-- ?interest "{prlLicenseeInterest}"^^xsd:decimal
SELECT "prlNpdidLicence" AS licence, "cmpNpdidCompany" AS company,
       "prlLicenseeDateValidFrom" AS since, "prlLicenseeDateValidTo" AS until, "prlLicenseeInterest"
FROM licence_licensee_hst
WHERE "prlLicenseeDateValidFrom" > '1996-01-01' AND "prlLicenseeDateValidFrom" <> '9999-12-31'
