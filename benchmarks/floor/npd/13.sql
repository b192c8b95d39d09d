-- ?x <http://sws.ifi.uio.no/data/npd-v2/survey/{seaName}>
-- ?cdpKM "{seaCdpTotalKm}"^^xsd:integer
-- ?boatKM "{seaBoatTotalKm}"^^xsd:integer
SELECT "seaName", "seaCdpTotalKm", "seaBoatTotalKm"
FROM seis_acquisition
WHERE "seaCdpTotalKm" > 3660
