"""What acts on a whole process: Ctrl-C, the thread limit and the memory allocator."""
