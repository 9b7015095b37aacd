"""CCSDS space packets, with spacepackets and space-packet-parser."""
