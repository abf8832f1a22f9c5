"""From the PyMC graph to machine code that nutpie can call, its cache, and the fallback to PyTensor's own backends.

A *kernel* is a compiled log density and its gradient. `kernel` hands them out, and is the place to start reading.

1. `log_density` turns a model into a PyTensor graph, and differentiates it.
2. `compiler` writes the C functions of `c_interface` in LLVM's IR. For that, `lowering` walks the graph, and gives each
   node to its rule in `array_rules` and `scalars`, or else to `callbacks`. The rules make lazy `arrays`, and write
   loops through the `writer`.
3. `machine_code` compiles the IR and loads it, with the help of `object_file` and `symbols`.
4. `native_kernel` joins the loaded functions to the arrays of one fit.

`store` keeps machine code between processes, under a key to which `sources` contributes. Where our compiler cannot be
used, `fallback` and `pytensor_kernel` take the place of stages 2 to 4.
"""
