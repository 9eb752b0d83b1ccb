"""Records to verdicts, events and refit requests. No I/O, and no clock but the records' own."""
