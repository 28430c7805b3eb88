"""Screening: finding the readings of a series that are not sea, before storms are picked.

Read `examination` first. It takes the `record` of one location through the tests in `fills`,
`jumps`, `steps` and `directions`. `signs` chooses the locations of a large grid that need that,
`screened` hides what was removed, and `account` puts the findings into words and flags.

The tests follow the gross range, flat line, spike and rate of change tests of QARTOD (U.S. IOOS).
Those leave their limits to a buoy's operator; here each record sets its own.
"""
