compute: 16
near_latency: ${fig01.near_latency}
far_latency: ${fig01.far_latency}
objective: ${fig01.objective}
iterations: 5
