-- ?licenceURI <http://sws.ifi.uio.no/data/npd-v2/licence/{prlNpdidLicence}>
-- ?interest "{prlLicenseeInterest}"^^xsd:decimal
-- ?date "{prlLicenseeDateValidFrom}"^^xsd:date
SELECT DISTINCT "prlNpdidLicence", "prlLicenseeInterest", "prlLicenseeDateValidFrom"
FROM licence_licensee_hst
WHERE "prlLicenseeDateValidFrom" > '1979-12-31' AND "prlLicenseeDateValidFrom" <> '9999-12-31'
