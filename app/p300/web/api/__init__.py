"""The HTTP interface. Routes translate, and the use cases in ``p300.service`` do the work."""
