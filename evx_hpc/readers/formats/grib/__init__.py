"""GRIB 1 and 2, through ecCodes.

Read `datasets` first. A long record of a small area is hundreds of thousands of messages, and
ecCodes takes far longer to open one than to decode it. So `sections` finds the fields of a file
and which have the same header, ecCodes says what each distinct header means (`headers`), and
`values` unpacks many simply packed fields at once, leaving any other packing to ecCodes.

Octets are numbered from 1, as in the WMO's Manual on Codes (No. 306), volume I.2, FM 92.
"""
