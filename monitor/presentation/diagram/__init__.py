"""The track diagram: from the places of assets to a drawing, in the order of these steps.

`directions` finds left and right, `grid` columns and rows, and `plan` the lines and the labels.
"""
