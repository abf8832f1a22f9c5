"""From a file as people save it to life data, in stages that `read` runs in turn.

1. `sources` turns a file or a DataFrame into a table of cells, and `table` finds its header.
2. `assignment` gives each column its role, such as the time or the status. The result is a `roles.Roles`.
3. The layout's reader turns cells into rows of time, outcome and count: `units`, `layouts` or `nevada`.
4. The checks that `read` lists raise doubts about what was guessed, which the user gets as warnings.

A *column role* is what a column is read as. What its header merely suggests is a *hint*; `vocabulary` lists those.
"""
