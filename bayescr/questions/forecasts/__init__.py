"""Predictions about the units that are still running: how many will fail, and how soon.

`counts` and `waiting_times` build the questions, about a `fleet`. Expected counts come from `failure_chances`, with
`renewal` for the successors of failed units. Outcomes come from `outcomes`, which draws counts where their law is
known, and otherwise has `unit_simulation` follow the units one by one.
"""
