# Plot any column of a sweep against another, or as a heat map over two.
#
#   workbench analyze -m n=6,12 gamma=0.25,0.5,0.75 alpha=0.5,1,2 out=grid
#   workbench plot x=gamma y=tau by=alpha panels=n out=grid
#   workbench plot x=gamma y=iterations by=[n,alpha] log=y out=grid file=steps.pdf
#   workbench plot x=gamma y=alpha z=tau +where.n=12 out=grid
defaults:
  - _hydra
  - _self_

x: n # The column along the horizontal axis.
y: tau # The column along the vertical axis.
z: null # The column that a heat map over x and y shows as colours.
by: [] # The column, or columns, whose values each get a curve.
panels: null # The column, or columns, whose values each get a panel.
where: {} # Keeps only the rows with these values, as in +where.operators=class2.
log: [] # The axes that are logarithmic: x, y or [x,y]; for a heat map, z.
title: null # Text above the plot.
xlabel: null # The label of the horizontal axis. By default the column in words.
ylabel: null # That of the vertical axis.
zlabel: null # That of a heat map's colours.
labels: null # A name for each curve, in the order of the legend.
titles: null # A title for each panel.
out: outputs # The folder of the sweep.
table: null # The table to read. By default results.csv in that folder.
file: null # The picture to write, as PDF, PNG or SVG. By default Y_against_X or Z_over_X_and_Y, as .pdf and .png in that folder.
