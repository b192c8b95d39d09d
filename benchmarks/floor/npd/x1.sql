-- ?d <http://sws.ifi.uio.no/data/npd-v2/discovery/{dscNpdidDiscovery}>
-- The ontology puts every discovery in some field.
SELECT "dscNpdidDiscovery"
FROM discovery
