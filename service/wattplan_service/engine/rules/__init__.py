"""One file for each rule of the shop floor: its arrays, and the kernels that apply it."""
