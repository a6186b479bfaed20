"""Tables whose rows are places. Start at `rows`, which turns a `Table` into features.

`files` reads CSV and spreadsheets into a table, and `frames` the tables of pandas and its kin.
`headings` tells what a column holds, `angles` reads a cell, and `coordinates` a whole axis.
`names` finds the column that names the places.
"""
