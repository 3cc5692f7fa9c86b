# A star round resolvent 0 with the weights, and one forward term.
name: generalized_forward_backward
