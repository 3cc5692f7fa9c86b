# Plot any column of a sweep against another, grouped by a third.
#
#   workbench plot x=n y=tau by=blocks out=sweep
#   workbench plot x=gamma y=iterations by=[design,form] +where.n=12 log=y file=steps.pdf
defaults:
  - _hydra
  - _self_

x: n # The column along the horizontal axis.
y: tau # The column along the vertical axis.
by: [] # The column, or columns, whose values each get a curve.
where: {} # Keeps only the rows with these values, as in +where.operators=class2.
log: [] # The axes that are logarithmic: x, y or [x,y].
title: null # Text above the plot.
out: outputs # The folder of the sweep.
table: null # The table to read. By default results.csv in that folder.
file: null # The picture to write, as PDF, PNG or SVG. By default Y_against_X.pdf and .png in that folder.
