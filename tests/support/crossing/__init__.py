"""Random life cycles, written in every way, converted in every way, and asked everything.

`cycles` draws a life cycle, and `oracle` computes its quantities without lewisnet. `spellings`,
`conversions` and `quantities` are each one table, `exemptions` lists the refusals that are right,
and `run` crosses them.
"""
