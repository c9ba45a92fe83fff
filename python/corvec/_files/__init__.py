"""Reading and writing users' files. Import the module that you need, since most load pandas.

`loading` tells a file's kind by its content. With `text`, `spreadsheets` or `single_cell`, it turns
the file into a `Grid` of cells, a DataFrame or an `AnnotatedMatrix`. `observations` reads any of
these as data, and `stated` reads them as what a user assumes.
"""
