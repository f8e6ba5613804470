"""From bound trees to one scalar form: sums unrolled, and arrays and gradients as components."""
