"""Layers in C for float32 on one thread of an x86 processor, which is how a study trains without a GPU.

Stock kernels pack their operands anew at every time step, and pass over memory once for every operation. These
keep weights packed and fuse the passes. They compute what the stock layers do, with the same parameters, and the
stock layers take over wherever `library.suits` says no.
"""
