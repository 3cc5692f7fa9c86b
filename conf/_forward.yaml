# The operators that are only evaluated.
defaults:
  - forward: none # The class of the forward terms, which are the operators that are only evaluated; the path of a table of constants; or FILE.py:NAME. A constant may be a list, one value a term. Their number is forward.count: by default that of the lists given or of the design's terms, or else 1.
  - _self_
