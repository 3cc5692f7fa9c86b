# Malitsky–Tam with n − 1 forward terms.
name: ring_forward_backward
