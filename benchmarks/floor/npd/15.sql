-- ?licenceURI <http://sws.ifi.uio.no/data/npd-v2/licence/{prlNpdidLicence}>
-- ?vavg "{average}"^^xsd:decimal
-- The quotient is cut off after 18 places, where avg() would round it.
SELECT "prlNpdidLicence", div(NULLIF(sum("prlLicenseeInterest"), 'NaN') * 1e18, count(*)) * 1e-18 AS average
FROM licence_licensee_hst
WHERE "prlLicenseeDateValidFrom" > '1979-12-31' AND "prlLicenseeDateValidFrom" <> '9999-12-31'
GROUP BY "prlNpdidLicence"
