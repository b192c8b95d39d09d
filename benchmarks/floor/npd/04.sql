-- ?licence "{prlName}"
-- ?company "{cmpLongName}"
-- ?licenseeFrom "{prlLicenseeDateValidFrom}"^^xsd:date
-- Names are unique, so their rank sorts as they do, and is cheaper to compare.
SELECT l."prlName", c."cmpLongName", h."prlLicenseeDateValidFrom"
FROM licence_licensee_hst AS h
JOIN (
    SELECT "prlNpdidLicence", "prlName", row_number() OVER (ORDER BY "prlName" COLLATE "C") AS rank FROM licence
) AS l USING ("prlNpdidLicence")
JOIN company AS c USING ("cmpNpdidCompany")
WHERE h."prlLicenseeDateValidFrom" > '1979-12-31' AND h."prlLicenseeDateValidFrom" <> '9999-12-31'
ORDER BY (l.rank << 32) + (h."prlLicenseeDateValidFrom" - DATE '1979-12-31')
