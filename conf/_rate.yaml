# A design, its operators, and the question to ask of them.
defaults:
  - _design
  - _operators
  - _self_

gamma: optimal # The step: a number, optimal for the one with the least τ, or optimal_w with form=v, which also chooses W within the pattern.
alpha: 1 # The scaling of every operator: a number, or optimal.
rate_at_most: null # The objective is minimised among the designs with at most this τ, at the gamma and alpha given, or at 1 for optimal. The same as constraints='rate_at_most(τ)'.
form: z # The iteration whose distance to a fixed point τ measures: z, which keeps n − 1 vectors, or v, which keeps n that sum to zero.
