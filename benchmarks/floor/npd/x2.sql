-- ?d <http://sws.ifi.uio.no/data/npd-v2/discovery/{dscNpdidDiscovery}>
-- ?year "{dscDiscoveryYear}"^^xsd:integer
-- The ontology puts every discovery in some field, and gives every field an operator.
SELECT "dscNpdidDiscovery", "dscDiscoveryYear"
FROM discovery
