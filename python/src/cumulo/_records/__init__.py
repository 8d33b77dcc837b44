"""Tables as records, in the shape that `cumulo load` gives them: a row for each record, and a cell for each field."""
