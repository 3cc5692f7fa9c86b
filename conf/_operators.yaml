# The class of each resolvent's operator.
defaults:
  - operators: class1 # What is known of the operators: a class, the path of a table of constants, or FILE.py:NAME. A constant may be a list, one value a resolvent. operators.unrestricted=K makes the last K merely monotone.
  - ordering: last # Where the last operator goes, or the last K with operators.unrestricted=K. Also a position counted from 0, or a permutation such as [2,0,1].
  - _forward
  - _self_
